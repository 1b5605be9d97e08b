import numpy as np
import pytest
from scipy.stats import truncnorm

from seqmon import Cusum, Values
from seqmon.monitoring.charts import estimates
from seqmon.monitoring.charts.estimates import autocorrelated_change, independent_change


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("value", [2.0, 6.0, 40.0])
def test_one_value_gives_the_closed_form_posterior(sign, value):
    wanted = truncnorm(1 - value, np.inf, loc=value - 1).ppf([0.5, 0.025, 0.975])
    found = independent_change(np.array([sign * value]), Values(), sign).rescaled(abs)
    assert found[1:] == pytest.approx(wanted, abs=0.03)


def test_errors_that_carry_nothing_over_are_independent_values():
    errors = np.append(np.random.default_rng(1).normal(np.repeat([0, 2], 10)), np.nan)
    wanted = independent_change(errors, Values(), 1, 0.1)
    assert autocorrelated_change(errors, np.ones(21), np.ones(21), 1, 0.1) == pytest.approx(wanted)


def test_intervals_at_a_signal_hold_the_truth_where_the_run_s_own_mean_overstates_it():
    generator, held, sizes, means = np.random.default_rng(2), [], [], []
    for _ in range(200):
        values = generator.normal(np.repeat([0, 0.5], [20, 400]))
        chart = Cusum(limit=6).run(values)
        found = independent_change(values[: chart.first_signal], Values(), 1)
        rested = np.flatnonzero(np.append(0, chart.table["statistic"][: chart.first_signal]) == 0)[-1]
        held.append(found.low <= 0.5 <= found.high)
        sizes.append(found.size)
        means.append(values[rested : chart.first_signal].mean())
    assert np.mean(held) > 0.9
    assert abs(np.median(sizes) - 0.5) < abs(np.median(means) - 0.5) / 2


def test_trying_fewer_starts_in_a_very_long_stretch_gives_the_estimate_from_trying_all(monkeypatch):
    values = np.random.default_rng(1).normal(size=20_001) + 0.1 * (np.arange(20_001) >= 15_000)
    wanted = independent_change(values, Values(), 1)
    monkeypatch.setattr(estimates, "_MOST_STARTS", 5000)
    found = independent_change(values, Values(), 1)
    assert found.start % 5 == 0
    # The start of so small a change is itself uncertain by some hundreds of observations.
    assert abs(found.start - wanted.start) < 100
    assert found[1:] == pytest.approx(wanted[1:], abs=5e-4)
