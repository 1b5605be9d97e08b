import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqmon import Binary, Ewma


@pytest.mark.parametrize("limits", ["exact", "asymptotic"])
@pytest.mark.parametrize("weight", [0.05, 0.6])
def test_the_average_and_its_limits_are_the_weighted_sums(samples, weight, limits):
    for sample in samples:
        time = np.arange(len(sample.observed))
        weights, left = np.tril(weight * (1 - weight) ** np.abs(time[:, None] - time)), (1 - weight) ** (time + 1)
        average, centre = (weights @ x + left * sample.expected[0] for x in (sample.observed, sample.expected))
        initial = sample.variance[0] * weight / (2 - weight) if limits == "asymptotic" else 0
        reach = 2 * np.sqrt(weights**2 @ sample.variance + left**2 * initial)
        table = Ewma(weight=weight, limit=2, limits=limits).run(sample.observed, sample.law).table
        assert_allclose(table["statistic"], average, atol=1e-12)
        assert_allclose(table["centre"], centre, atol=1e-12)
        assert_allclose(table["lower"], np.maximum(centre - reach, sample.law.bounds[0]), atol=1e-12)
        assert table["signal"].to_list() == list(np.abs(average - centre) >= reach)


def test_a_barrier_keeps_good_results_from_building_credit():
    series, settings = [-3.0] * 20 + [2.0] * 5, {"weight": 0.2, "limits": "asymptotic", "direction": "up"}
    assert Ewma(**settings).run(series).first_signal is None
    assert Ewma(**settings, barrier=0).run(series).first_signal == 24


def test_a_limit_clipped_to_the_edge_never_signals():
    assert Ewma(weight=1, limit=1).run([0, 1], Binary(0.5)).signals == []
