from seqmon.papers.li import PAPER


def test_the_limits_and_powers_for_twenty_values_match_the_reference():
    compared = PAPER.comparison(PAPER.rows(quick=True))
    assert compared["matches"].to_list() == [True] * 11


def test_every_printed_figure_that_differs_has_an_erratum():
    differing = [row for row in PAPER.rows() if row.verdict == "differs"]
    assert differing
    assert all(any(erratum.explains(row) for erratum in PAPER.errata) for row in differing)


def test_t_is_not_the_better_test_once_its_limit_is_right():
    assert PAPER.curve_tables(quick=True)["findings"]["holds"].to_list() == [False, True, False]
