"""Fixtures for the tests of the pipeline, the ledger and mail."""

import pytest

from tests.pipeline.tiny import Tiny, operations, run_of


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """An empty workspace, as the current folder."""
    workspace = Tiny(tmp_path / "workspace")
    monkeypatch.chdir(workspace.folder)
    return workspace


@pytest.fixture
def alarmed(tiny):
    """Extracts to day 299, in which six deaths from day 280 raise an alarm for Ames and for North."""
    tiny.drop("1.csv", operations(range(300), run_of("Ames", 280, 6)))
    return tiny
