import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqmon import DeLeval, InputError, Paired, Sprt


@pytest.mark.parametrize("side", ["up", "down"])
def test_the_statistic_is_the_log_likelihood_ratio_between_walds_limits(samples, side):
    for sample in samples:
        table = Sprt(alpha=0.01, beta=0.1, direction=side).run(sample.observed, sample.law).table
        total = np.cumsum(sample.weights(side))
        assert_allclose(table["statistic"], total, atol=1e-9)
        assert table["signal"].to_list() == list(total >= math.log(0.9 / 0.01))
        assert table["accepted"].to_list() == list(total <= math.log(0.1 / 0.99))


def test_a_reset_restarts_after_either_decision():
    table = Sprt(reset=True).run([-0.5, -0.5, 2.0, 2.0, 1.5]).table
    assert table["statistic"].to_list() == [-1, -2, 1.5, 3, 1]


def test_only_a_test_that_stops_is_silent_after_accepting():
    series = [-2.0, 4.0, 4.0]
    assert Sprt().run(series).signals == [3]
    table = Sprt(stop=True).run(series).table
    assert table.select("statistic", "signal", "ended").rows() == [(-2.5, False, False), *[(None, False, True)] * 2]


def test_both_sides_are_two_separate_tests():
    table = Sprt(direction="both").run([-2.0, -2.0]).table
    assert table.select("statistic", "up", "down", "signal").row(1) == (3, -5, 3, True)


def test_de_leval_runs_two_tests_at_two_and_ten_percent(arterial_switches):
    def evidence(outcomes, risk, odds_ratio):
        changed = odds_ratio * risk / (1 - risk + odds_ratio * risk)
        return np.cumsum(np.log(np.where(outcomes, changed / risk, (1 - changed) / (1 - risk))))

    table = DeLeval(second_odds_ratio=3).run(arterial_switches).table
    deaths, either = evidence(arterial_switches[:, 1], 0.02, 3), evidence(arterial_switches.any(axis=1), 0.1, 2)
    assert_allclose(table["second"], deaths)
    assert_allclose(table["either"], either)
    assert table["signal"].to_list() == list(np.maximum(deaths, either) >= math.log(16))


def test_de_leval_refuses_batches_whose_overlap_is_unknown():
    with pytest.raises(InputError, match="one row a patient"):
        DeLeval().run([(2, 1)], Paired(0.1, 0.02, cases=5))
