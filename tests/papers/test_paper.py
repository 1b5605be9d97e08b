import polars as pl
import pytest
from typer.testing import CliRunner

from seqmon.cli.app import app
from seqmon.design import Figure
from seqmon.papers import PAPERS, paper_named
from seqmon.papers.paper import Row


def row(reference, error):
    return Row("1", "cusum", "limit=4 (arl=5)", "arl", "100", reference, error, "agrees")


@pytest.mark.parametrize("name", PAPERS)
def test_every_printed_figure_that_differs_has_an_erratum(name):
    paper = paper_named(name)
    causes = [erratum.explains for erratum in paper.errata if erratum.explains]
    assert [row for row in paper.rows() if row.verdict == "differs" and not any(cause(row) for cause in causes)] == []


def test_deterministic_values_match_by_their_ratio_and_simulated_ones_by_their_errors():
    matches = paper_named("frisen").matches
    assert matches(row(100, 0), Figure(100.09, "quadrature"))
    assert not matches(row(100, 0), Figure(100.11, "quadrature", error=1))
    assert matches(row(100, 3), Figure(119, "simulation", error=4))
    assert not matches(row(100, 3), Figure(121, "simulation", error=4))


def test_a_result_in_brackets_is_not_a_setting():
    assert row(100, 0).settings == {"limit": "4"}


def test_the_command_writes_each_table_as_parquet_and_csv(tmp_path):
    assert CliRunner().invoke(app, ["papers", "steiner", str(tmp_path / "new"), "--quick"]).exit_code == 0
    for name in ("comparison", "curves", "findings", "errata"):
        table = pl.read_parquet(tmp_path / "new" / f"{name}.parquet")
        assert pl.read_csv(tmp_path / "new" / f"{name}.csv").shape == table.shape
    assert "Steiner" in (tmp_path / "new" / "citation.txt").read_text(encoding="utf-8")
