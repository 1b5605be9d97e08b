"""Writes the keys in docs/config.md, and config/schema.json, from the config model: python docs/build_reference.py"""

import json
import re
from pathlib import Path
from typing import Any

from seqmon.config.model import Config

ROOT = Path(__file__).resolve().parents[1]
MARK = "<!-- docs/build_reference.py writes what follows. -->"


def schema() -> dict[str, Any]:
    return Config.model_json_schema(by_alias=True)


def _sections(node: Any) -> list[str]:
    return list(dict.fromkeys(re.findall(r'"#/\$defs/(\w+)"', json.dumps(node))))


def _table(path: str, section: dict[str, Any], definitions: dict[str, Any]) -> list[str]:
    lines = [f"## {f'`{path}`' if path else 'Top level'}", ""]
    lines += [" ".join(section["description"].split()), ""] if path and "description" in section else []
    lines += ["| key | default | meaning |", "|---|---|---|"]
    below = []
    for key, field in section["properties"].items():
        default = field.get("default")
        shown = "required" if key in section.get("required", ()) else ""
        if default not in (None, [], {}) and not isinstance(default, dict):
            shown = f"`{default if isinstance(default, str) else json.dumps(default)}`"
        choices = [
            choice for found in re.findall(r'"enum": (\[.*?\])', json.dumps(field)) for choice in json.loads(found)
        ]
        one_of = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        lines.append(f"| `{key}` | {shown} | {' '.join(field.get('description', '').split())}{one_of} |")
        for name in _sections(field):
            if name != "Dates" and key not in ("surgeons", "supporting"):
                step = ".NAME" if "additionalProperties" in field else "[]" if '"array"' in json.dumps(field) else ""
                below += _table(f"{path}.{key}{step}".lstrip("."), definitions[name], definitions)
    return [*lines, "", *below]


def files() -> dict[Path, str]:
    page, whole = ROOT / "docs/config.md", schema()
    introduction = page.read_text(encoding="utf-8").split(MARK)[0]
    return {
        page: "\n".join([introduction + MARK, "", *_table("", whole, whole["$defs"])]),
        ROOT / "config/schema.json": json.dumps(whole, indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for file, text in files().items():
        file.write_text(text, encoding="utf-8")
