import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power
from scipy.optimize import root
from scipy.special import expit

from seqmon import Binary, InputError, Regression, ScoreCusum, ScoreObf, ScorePocock


def definition(test, scores, horizon):
    sums = np.append(0, np.cumsum(scores))
    if test is ScoreCusum:
        return (sums[-1] - sums[:-1].min()) / math.sqrt(horizon)
    return sums[-1] / math.sqrt(len(scores) if test is ScorePocock else horizon)


@pytest.mark.parametrize("sd", ["known", "unknown"])
@pytest.mark.parametrize("test", [ScorePocock, ScoreObf, ScoreCusum])
def test_the_statistics_follow_their_definitions_from_the_eleventh(samples, test, sd):
    for sample in samples:
        firsts = [sample.scores[:k] for k in range(1, 61)]
        expected = [definition(test, z / (np.sqrt(np.mean(z**2)) if sd == "unknown" else 1), 80) for z in firsts]
        table = test(horizon=80, limit=1, direction="up", sd=sd).run(sample.observed, sample.law).table
        assert_allclose(table["statistic"], expected, atol=1e-10)
        assert table["signal"].to_list() == [k >= 10 and value >= 1 for k, value in enumerate(expected)]


@pytest.mark.parametrize(
    ("test", "limit"),
    [
        (ScorePocock(horizon=100), 3.070),
        (ScorePocock(horizon=5000), 3.272),
        (ScorePocock(horizon=100, alpha=0.025, direction="up"), 3.070),
        (ScoreObf(), 2.2414),
        (ScoreObf(direction="up"), 1.960),
        (ScoreCusum(), 2.2414),
        (ScoreCusum(alpha=0.1, direction="both"), 2.2414),
        (ScoreObf(alpha=1 - 0.95**3, watched=3), 2.2414),
    ],
)
def test_limits_are_the_published_ones(test, limit):
    assert test.run([0.0]).procedure.limit == pytest.approx(limit, abs=5e-4)


def test_nothing_signals_past_the_horizon():
    table = ScoreObf(horizon=12).run([2.0] * 14).table
    assert table.filter("signal")["index"].to_list() == [11, 12]
    assert table.filter("ended")["index"].to_list() == [13, 14]


def patients(seed, length=120):
    generator = np.random.default_rng(seed)
    covariates = {"age": generator.normal(60, 10, length), "score": generator.poisson(13, length).astype(float)}
    risk = expit(-3 + 0.02 * covariates["age"] + 0.08 * covariates["score"])
    return (generator.random(length) < risk).astype(float), covariates


@pytest.mark.parametrize("watch", [{"intercept": -3}, {"score": 0.08}, {"age": 0.02, "score": 0.08}])
@pytest.mark.parametrize("test", [ScorePocock, ScoreObf, ScoreCusum])
def test_a_regression_is_raos_score_test_at_each_restricted_fit(test, watch):
    outcomes, covariates = patients(1)
    table = test(direction="up").run(outcomes, Regression(covariates, watch)).table
    columns = {"intercept": np.ones(120)} | covariates
    for k in (40, 77, 120):
        own = np.column_stack([columns[name][:k] for name in watch])
        rest = np.column_stack([column[:k] for name, column in columns.items() if name not in watch])
        offset, y = own @ list(watch.values()), outcomes[:k]
        fit = root(lambda b, y=y, o=offset, x=rest: (y - expit(o + x @ b)) @ x, np.zeros(rest.shape[1]), tol=1e-12).x
        risk = expit(offset + rest @ fit)
        both = np.hstack([own, rest])
        information = both.T * risk * (1 - risk) @ both / k
        d = len(watch)
        efficient = np.linalg.inv(np.linalg.inv(information)[:d, :d])
        scores = (own - rest @ np.linalg.solve(information[d:, d:], information[d:, :d])) * (y - risk)[:, None]
        spread = np.sqrt(np.diag(efficient))
        scores = scores / spread @ fractional_matrix_power(efficient / np.outer(spread, spread), -0.5)
        assert table["statistic"][k - 1] == pytest.approx(max(definition(test, z, 120) for z in scores.T), abs=1e-6)


def test_watched_coefficients_share_alpha():
    outcomes, covariates = patients(2, 20)
    chart = ScoreObf(alpha=1 - 0.95**2).run(outcomes, Regression(covariates, {"age": 0, "score": 0}))
    assert chart.procedure.limit == pytest.approx(2.2414, abs=1e-4)


def test_a_regression_says_nothing_until_both_outcomes_are_seen():
    _, covariates = patients(3, 30)
    outcomes = [0] * 20 + [1, 0] * 5
    statistic = ScoreObf().run(outcomes, Regression(covariates, {"score": 0.08, "age": 0})).table["statistic"]
    assert statistic.is_null().to_list() == [True] * 20 + [False] * 10


def test_a_regression_with_nothing_to_estimate_and_equal_risks_is_the_plain_test():
    outcomes, _ = patients(4, 50)
    law = Regression({"unused": np.zeros(50)}, {"intercept": 0.0})
    plain = ScoreCusum().run(outcomes, Binary(0.5))
    assert_allclose(ScoreCusum().run(outcomes, law).table["statistic"], plain.table["statistic"], atol=1e-12)


def test_a_regression_too_long_to_refit_is_refused():
    with pytest.raises(InputError, match="at most 10,000"):
        ScoreObf().run(np.zeros(10_001), Regression({"x": np.ones(10_001)}, {"x": 0}))
