"""What each release offered and stored still works. Nothing in a release's folder is ever changed."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

from seqmon.ledger import store
from tests.compatibility.surface import surface
from tests.ledger.clock import set_today
from tests.ledger.spreadsheet import filled
from tests.pipeline.tiny import Tiny, day, seqmon

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_there_is_a_workspace_for_every_format_of_the_ledger():
    def format_of(release):
        address = (release / "workspace/state/ledger.sqlite").resolve().as_uri()
        with closing(sqlite3.connect(f"{address}?immutable=1", uri=True)) as ledger:
            return ledger.execute("PRAGMA user_version").fetchone()[0]

    assert {format_of(release) for release in RELEASES} == set(range(1, store.FORMAT + 1))


@releases
def test_every_public_name_key_and_column_is_still_there(release):
    assert set((release / "surface.txt").read_text(encoding="utf-8").splitlines()) <= surface()


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """A copy of the release's simulated workspace, in which one alarm is closed and another under review."""
    workspace = Tiny(tmp_path)
    shutil.copytree(release / "workspace", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return workspace


@releases
def test_its_ledger_opens_with_every_signal_and_review(release, stored, capsys):
    assert seqmon("signals", "--all", "--csv") == 0
    columns = ["id", "level", "date", "stage", "owner", "due"]
    then = pl.read_csv(release / "signals.csv").select(columns)
    assert pl.read_csv(capsys.readouterr().out.encode()).select(columns).sort("id").equals(then.sort("id"))
    assert seqmon("review", then.filter(stage="closed")["id"][0]) == 0
    assert "Coding error, corrected" in capsys.readouterr().out


@releases
def test_its_config_frozen_model_and_history_carry_on_into_a_new_run(release, stored):
    manifest = max(Path("reports").glob("*/manifest.json"))
    published = manifest.read_bytes()
    stored.run()
    for name, fixed in (("status.csv", 10), ("signals.csv", 8)):
        then, now = pl.read_csv(release / name), pl.read_csv(f"reports/latest/{name}")
        assert now.columns[: then.width] == then.columns
        assert now[:, :fixed].drop("expected", strict=False).equals(then[:, :fixed].drop("expected", strict=False))
    assert manifest.read_bytes() == published
    assert json.loads(published)["format"] == 1


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_its_pseudonyms_tables_outcomes_workbook_and_reminders_carry_on_too(release, stored, monkeypatch):
    set_today(monkeypatch, day(300))
    then = max(Path("reports").iterdir())
    signals = stored.run(pages=True)
    for name in ("episodes.csv", "history.csv", "pseudonyms.csv"):
        old, new = pl.read_csv(then / name), pl.read_csv(f"reports/latest/{name}")
        assert new.columns[: old.width] == old.columns
        assert new[:, :2].equals(old[:, :2])
    assert signals.filter(stage="closed")["outcome"].to_list() == ["data_error"]

    assert seqmon("send") == 0
    assert not [file for file in Path("outbox").rglob("*.eml") if "analyst@" in file.read_text()]

    episode = signals.filter(stage="data_check")["episode"][0]
    filled({episode: {"stage": "confirmed"}}, then / "reviews.xlsx").write_csv("filled.csv")
    assert seqmon("review", "--from", "filled.csv") == 0
    assert stored.run().filter(episode=episode)["stage"][0] == "confirmed"
