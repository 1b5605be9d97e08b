from seqmon.papers.steiner import PAPER


def test_every_figure_matches_the_reference():
    compared = PAPER.comparison(PAPER.rows())
    assert compared["matches"].to_list() == [True] * 7
    assert compared.filter(verdict="differs")["erratum"].to_list() == ["Section 4.2"]


def test_the_papers_conclusions_hold():
    assert PAPER.curve_tables(quick=True)["findings"]["holds"].to_list() == [True] * 5
