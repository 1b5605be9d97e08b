import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqmon import Survival, SurvivalCusum


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ratio", [2, 0.5])
@pytest.mark.parametrize("curve", [([30], [30]), ([2, 10, 45], [8, 14, 30])])
def test_the_statistic_is_the_log_likelihood_ratio_above_its_lowest(curve, ratio, seed):
    generator = np.random.default_rng(seed)
    arrival, hazard = generator.uniform(0, 200, 80), generator.uniform(0, 0.02, 80)
    time, status = generator.uniform(0, 60, 80), generator.random(80) < 0.5
    law = Survival(arrival, hazard, window=30, curve=curve)
    table = SurvivalCusum(hazard_ratio=ratio, limit=1).run(np.column_stack([time, status]), law).table

    at_risk, died = np.minimum(time, 30), status & (time <= 30)
    exits = np.sort(arrival + at_risk)

    def evidence(moment):
        expected = hazard @ np.interp(np.clip(moment - arrival, 0, at_risk), [0, *curve[0]], [0, *curve[1]])
        return np.sum(died & (arrival + time <= moment)) * math.log(ratio) - (ratio - 1) * expected

    path = np.array([0, *(evidence(moment + step) for moment in exits for step in (-1e-9, 1e-9))])
    above = path - np.minimum.accumulate(path)
    expected = above[2::2] if ratio > 1 else -above[1::2]
    assert_allclose(table["time"], exits)
    assert_allclose(table["statistic"], expected, atol=1e-7)
    assert table["signal"].to_list() == list(np.abs(expected) >= 1)


def test_a_death_counts_at_once_even_on_the_day_of_arrival():
    table = SurvivalCusum(limit=0.5).run([(30, 0), (0, 1)], Survival([0, 3], 0.01, window=30)).table
    assert table.select("patient", "time", "statistic", "signal").row(0) == (2, 3, math.log(2), True)


def test_a_reset_restarts_after_a_signal():
    chart = SurvivalCusum(limit=1, reset=True).run([(0, 1)] * 5, Survival(range(5), 0.01, window=30))
    assert chart.signals == [2, 4]
