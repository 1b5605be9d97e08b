import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqmon import Binary, GChart


def with_gaps(*gaps):
    return [outcome for gap in gaps for outcome in [0] * gap + [1]]


def at_events(chart):
    return chart.table.drop_nulls("statistic")


def test_sigma_limits_are_floored_at_zero_where_they_never_signal():
    table = at_events(GChart().run(with_gaps(0, 37, 38), Binary(0.1)))
    assert table["statistic"].to_list() == [0, 37, 38]
    assert table.select("lower", "centre", "upper").row(0) == pytest.approx((0, 9, 9 + 30 * math.sqrt(0.9)))
    assert table["signal"].to_list() == [False, False, True]


def test_a_mean_gap_gives_the_estimated_limits():
    assert at_events(GChart(mean_gap=12).run(with_gaps(3)))["upper"][0] == pytest.approx(12 + 3 * math.sqrt(12 * 13))


def test_probability_limits_are_the_right_way_round():
    table = at_events(GChart(alpha=0.05).run(with_gaps(4, 5, 298, 299), Binary(0.01)))
    assert_allclose(table["lower"], math.log(0.95) / math.log(0.99))
    assert_allclose(table["upper"], math.log(0.05) / math.log(0.99))
    assert table["signal"].to_list() == [True, False, False, True]


def test_no_gap_is_short_enough_when_alpha_is_below_the_risk():
    assert GChart(alpha=0.05).run(with_gaps(0, 0), Binary(0.1)).signals == []


@pytest.mark.parametrize("seed", range(5))
def test_with_varying_risks_a_gap_signals_by_its_own_patients_chances(seed):
    generator = np.random.default_rng(seed)
    risk = generator.uniform(0.01, 0.2, 400)
    outcomes = generator.random(400) < risk
    events = np.flatnonzero(outcomes)
    spans = list(zip(np.append(0, events[:-1] + 1), events, strict=True))
    short = [last + 1 for first, last in spans if 1 - np.prod(1 - risk[first : last + 1]) <= 0.2]
    long = [last + 1 for first, last in spans if np.prod(1 - risk[first:last]) <= 0.2]
    assert GChart(alpha=0.2, direction="up").run(outcomes, Binary(risk)).signals == short != []
    assert GChart(alpha=0.2, direction="down").run(outcomes, Binary(risk)).signals == long != []
