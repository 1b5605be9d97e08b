"""What each release offered and stored still works. Nothing in a release's folder is ever changed."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.compatibility.surface import surface
from tests.pipeline.tiny import Tiny, seqmon

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_the_latest_release_has_a_record():
    assert RELEASES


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
    [manifest] = Path("reports").glob("*/manifest.json")
    published = manifest.read_bytes()
    stored.run()
    for name, fixed in (("status.csv", 10), ("signals.csv", 8)):
        then, now = pl.read_csv(release / name), pl.read_csv(f"reports/latest/{name}")
        assert now.columns[: then.width] == then.columns
        assert now[:, :fixed].drop("expected", strict=False).equals(then[:, :fixed].drop("expected", strict=False))
    assert manifest.read_bytes() == published
    assert json.loads(published)["format"] == 1
