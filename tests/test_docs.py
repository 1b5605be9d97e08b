"""The manual stays true: its links lead somewhere, its reference is current, and its first steps work."""

import re
import runpy
import subprocess
import sys
from email import message_from_bytes, policy

import numpy as np
import polars as pl
import pytest

from seqmon.demo import surgery
from seqmon.demo.world import Size
from tests.pipeline.tiny import ENVIRONMENT, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, heading):
    """The fenced blocks under a heading, by language."""
    section = (ROOT / page).read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"(?s)```(\w+)\n(.*?)```", section)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_leads_to_a_file(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub(r"`[^`\n]*`", "", page.read_text(encoding="utf-8")))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_config_reference_and_schema_are_current():
    for file, text in runpy.run_path(str(ROOT / "docs/build_reference.py"))["files"]().items():
        assert file.read_text(encoding="utf-8") == text, "run python docs/build_reference.py"


def test_the_library_example_runs(tmp_path):
    [(_, code)] = blocks("docs/start.md", "One series, without a workspace")
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert (tmp_path / "cusum.svg").read_text(encoding="utf-8").startswith("<svg")


def test_the_first_steps_lead_from_a_csv_to_a_report_in_the_outbox(tmp_path):
    operations = surgery.operations(Size(2, 25, 4000, 0), np.random.default_rng(1))
    operations.filter(pl.col("Consultant") <= "Surgeon 03").write_csv(tmp_path / "operations.csv")
    (_, setting_up), (_, config), (_, running) = blocks("docs/start.md", "Your own extracts")
    # The extra keys only save time.
    (tmp_path / "config.yaml").write_text(config.replace("    risk:", "    supporting: []\n    risk:") + "shards: 1\n")
    script = f'seqmon() {{ "$PYTHON" -m seqmon "$@"; }}\n{setting_up}cp ../config.yaml config/\n{running}'
    result = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=tmp_path,
        env=ENVIRONMENT | {"PYTHON": sys.executable},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    messages = [
        message_from_bytes(path.read_bytes(), policy=policy.default) for path in tmp_path.glob("trust/outbox/**/*.eml")
    ]
    attached = {message["To"]: [part.get_filename() for part in message.iter_attachments()] for message in messages}
    as_of = (tmp_path / "trust/reports/latest").resolve().name
    assert sorted(attached["surgeon01@example.org"]) == [f"Surgeon-01-{as_of}.{form}" for form in ("html", "pdf")]
