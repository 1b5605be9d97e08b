from seqmon.papers.samuylova import PAPER


def test_the_size_and_power_for_groups_of_twenty_match_the_reference():
    rows = [row for row in PAPER.rows() if row.setting in ("group_size=20 shift=0", "group_size=20 shift=0.8")]
    assert PAPER.comparison(rows)["matches"].to_list() == [True] * 12
