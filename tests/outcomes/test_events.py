import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

from seqmon import Binary, Counts, InputError, PooledCounts, Values

RUNS = 40_000


@pytest.mark.parametrize(
    ("law", "effect"),
    [
        (Binary([0.1, 0.6]), 2),
        (Counts([5, 40], [0.3, 0.1]), 1.3),
        (PooledCounts([0.1, 0.5, 0.2, 0.7], [1, 0, 1, 1]), 0.5),
        (Values([1, -2], [0.5, 3]), 0.5),
    ],
)
def test_draws_have_the_laws_moments_and_the_ratio_reweights_them_to_the_changed_law(law, effect):
    drawn = law.draw(np.random.default_rng(0), (RUNS, 2))
    ratio = np.exp(law.log_likelihood_ratio(drawn, effect))
    moments = [
        (law.score(drawn), 0),
        (law.score(drawn) ** 2, 1),
        (ratio, 1),
        (ratio * drawn, law.changed(effect).expected),
    ]
    for sample, mean in moments:
        assert np.all(np.abs(sample.mean(axis=0) - mean) <= 4 * sample.std(axis=0) / np.sqrt(RUNS))


def test_the_weight_of_a_count_is_the_ratio_of_two_binomial_chances():
    events = np.arange(11.0)
    expected = binom.logpmf(events, 10, 0.4) - binom.logpmf(events, 10, 0.25)
    assert_allclose(Counts(10, 0.25).log_likelihood_ratio(events, 2), expected)


def test_a_null_odds_ratio_multiplies_the_odds():
    assert Binary(0.2, null_odds_ratio=4).risk == pytest.approx(0.5)


def test_a_period_with_no_cases_is_a_gap():
    assert np.isnan(Counts([5, 0, None], 0.1).observe([1, 0, None])).tolist() == [False, True, True]
    assert PooledCounts([0.1], [1], periods=3).cases.tolist() == [0, 1, 0]


def test_a_baselines_risk_leaves_out_blank_periods_and_later_ones():
    assert Counts.from_baseline([5, None, 7, 90], 100, 3).risk == pytest.approx(0.06)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Binary([0.1, 1.2]), "risk at observation 2 is 1.2"),
        (lambda: Binary([0.1, None]), "risk at observation 2 is missing"),
        (lambda: Binary(0.1).observe([0, 2]), "outcome at observation 2 is 2: it must be 0 or 1"),
        (lambda: Binary([0.1, 0]).observe([0, 1]), "cannot happen"),
        (lambda: Binary([0.1, 0.1]).observe([0]), "1 observations, but the law describes 2"),
        (lambda: Counts(10, 0.1).observe([11]), "from 0 to the number of cases"),
        (lambda: Counts([2.5], 0.1), "cases at observation 1 is 2.5"),
        (lambda: Counts.from_baseline([0, 0], 10), "0 events in 20 cases"),
        (lambda: Values(sd=0), "sd is 0"),
        (lambda: Values().observe([np.inf]), "finite"),
        (lambda: Values().observe([1e300]), "size below"),
        (lambda: Values().observe(["a"]), "must be numbers"),
    ],
)
def test_what_cannot_be_is_refused_with_its_place(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
