import polars as pl

from seqmon.papers.neuburger import PAPER


def test_every_cusum_arl_and_the_ewmas_at_ten_percent_match_the_reference():
    assert PAPER.comparison(PAPER.rows(quick=True))["matches"].to_list() == [True] * 57


def test_the_cusum_table_is_rebuilt_to_its_printed_digits_from_ten_to_fifteen_percent():
    curves = PAPER.curve_tables(quick=True)["curves"]
    table = curves.filter(pl.col("figure").str.starts_with("Table A2")).pivot("series", index="x", values="y")
    assert len(table) == 4
    assert (table["seqmon"] - table["printed"]).abs().max() < 10
