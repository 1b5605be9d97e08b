import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from seqmon import Funnel, InputError


@pytest.mark.parametrize("measure", ["ratio", "proportion"])
def test_a_unit_is_beyond_a_limit_just_when_its_exact_tail_is_small(measure):
    sizes = np.repeat([0.002, 0.4, 3, 17.5, 60] if measure == "ratio" else [1, 4, 20, 75, 100], 101)
    observed = np.tile(np.arange(101), 5)
    if measure == "proportion":
        observed = np.minimum(observed, sizes)
    law = poisson(sizes) if measure == "ratio" else binom(sizes, 0.3)
    high, low = law.sf(observed - 1), law.cdf(observed)
    expected = np.select(
        [high < 0.001, high < 0.025, low < 0.001, low < 0.025],
        ["high alarm", "high alert", "low alarm", "low alert"],
        "within",
    )
    funnel = Funnel(measure=measure, target=1 if measure == "ratio" else 0.3)
    assert funnel.run(observed, sizes).table["band"].to_list() == list(expected)


def test_large_units_have_nearly_normal_limits():
    limits = Funnel().run([], []).limits(1e6).row(0)[1:]
    assert_allclose((np.array(limits) - 1) * 1e3, [-3.090, -1.960, 1.960, 3.090], atol=3e-3)


@pytest.mark.parametrize("overdispersion", ["none", "additive", "multiplicative"])
def test_a_unit_with_no_events_is_kept_with_finite_limits(overdispersion):
    table = Funnel(overdispersion=overdispersion).run([0, 30, 90, 10], [3, 20, 50, 25]).table
    assert table.select("statistic", "band").row(0) == (0, "within")
    assert np.isfinite(table.drop("band").to_numpy()).all()


def test_a_unit_with_nothing_to_judge_keeps_its_row():
    table = Funnel(measure="proportion").run([0, None, 5, 7], [0, 10, 50, 50]).table
    assert table["band"].to_list() == [None, None, "within", "within"]


@pytest.mark.parametrize("measure", ["ratio", "proportion"])
def test_the_additive_model_recovers_the_spread_between_units_and_its_limits_hold(measure):
    generator = np.random.default_rng(0)
    sizes, effect = generator.integers(200, 600, 5000), generator.normal(0, 0.04, 5000)
    if measure == "ratio":
        observed = generator.poisson(sizes * (1 + effect) ** 2)
    else:
        observed = generator.binomial(sizes, np.sin(0.6 + effect) ** 2)
    plot = Funnel(measure=measure, overdispersion="additive").run(observed, sizes)
    assert np.sqrt(plot.between_variance) == pytest.approx(0.04, rel=0.06)
    assert (plot.table["band"] != "within").mean() == pytest.approx(0.05, abs=0.012)
    assert (Funnel(measure=measure).run(observed, sizes).table["band"] != "within").mean() > 0.25


def test_units_that_differ_by_chance_alone_have_a_dispersion_of_one():
    observed = np.random.default_rng(1).poisson(400, 5000)
    assert Funnel().run(observed, np.full(5000, 400)).dispersion == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("events", [0, 10])
def test_no_events_or_only_events_flag_nobody(events):
    plot = Funnel(measure="proportion", overdispersion="additive").run([events] * 3, [10] * 3)
    assert plot.table["band"].to_list() == ["within"] * 3


def test_more_events_than_cases_are_refused():
    with pytest.raises(InputError, match="observation 2 is 11"):
        Funnel(measure="proportion").run([1, 11], [10, 10])
