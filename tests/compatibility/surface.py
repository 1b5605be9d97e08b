"""The public surface, as lines of text."""

import inspect
import re
from typing import get_origin

import typer

import seqmon
import seqmon.extending
from docs.build_library import is_public
from seqmon.cli.app import app
from seqmon.config.model import Config
from seqmon.monitoring.summary.status import STATUS_COLUMNS
from seqmon.pipeline import explaining
from seqmon.procedures.registry import PROCEDURES, parameters_of
from tests.pipeline.tiny import ROOT


def _of_object(name, value):
    yield name
    # Results are read, and never made by their users.
    if (
        callable(value)
        and not get_origin(value)
        and name.rpartition(".")[2]
        not in (
            "InputError",
            "Chart",
            "LookBack",
            "FunnelPlot",
            "RunLength",
        )
    ):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
            if not parameter.name.startswith("_") and parameter.kind is not parameter.VAR_POSITIONAL:
                yield f"{name}({parameter.name}){position}"
    for attribute in dir(value) if inspect.isclass(value) else ():
        inherited = any(hasattr(base, attribute) for base in (float, Exception))
        if is_public(value, attribute) and not inherited:
            member = getattr(value, attribute)
            yield from _of_object(f"{name}.{attribute}", member if inspect.isroutine(member) else None)


def _config_keys(node, definitions, path):
    if isinstance(node, list):
        for item in node:
            yield from _config_keys(item, definitions, path)
    elif isinstance(node, dict):
        if "$ref" in node:
            yield from _config_keys(definitions[node["$ref"].split("/")[-1]], definitions, path)
        yield from (f"{path} = {choice}" for choice in node.get("enum", ()))
        for key, field in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from _config_keys(field, definitions, f"{path}.{key}")
        yield from _config_keys(
            [node.get(key) for key in ("anyOf", "items", "additionalProperties")], definitions, path
        )


def surface():
    lines = {
        line
        for module in (seqmon, seqmon.design, seqmon.extending)
        for name in module.__all__
        for line in _of_object(f"{module.__name__}.{name}", getattr(module, name))
    }
    lines |= {
        f"procedure {name} {one.name}" for name, procedure in PROCEDURES.items() for one in parameters_of(procedure)
    }
    for name, command in typer.main.get_command(app).commands.items():
        options = [option for parameter in command.params for option in parameter.opts if option.startswith("-")]
        lines |= set() if command.hidden else {f"command {name} {option}".strip() for option in ("", *options)}
    schema = Config.model_json_schema(by_alias=True)
    lines |= set(_config_keys(schema, schema["$defs"], "config"))
    rules = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk"))
    )
    lines |= {f"rule {name}" for name in re.findall(r"(?m)^rule (\w+):", rules)}
    tables = {"status.csv": STATUS_COLUMNS, "explain --csv": explaining.COLUMNS}
    return lines | {f"{name} {column} at {place}" for name in tables for place, column in enumerate(tables[name])}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
