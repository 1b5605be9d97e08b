import polars as pl

from seqmon.papers.frisen import PAPER


def test_every_row_matches_the_reference():
    assert PAPER.comparison(PAPER.rows())["matches"].to_list() == [True] * 5


def test_the_findings_hold_but_for_the_cost_of_the_default_weight():
    findings = PAPER.curve_tables(quick=True)["findings"]
    assert len(findings) == 6
    [doubted] = findings.filter(~pl.col("holds"))["claim"]
    assert "λ*" in doubted
