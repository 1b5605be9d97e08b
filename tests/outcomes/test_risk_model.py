import numpy as np
import polars as pl
import pytest
from scipy.stats import mannwhitneyu
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from seqmon.outcomes.risk_model import discrimination, expit, fit_logistic


def test_the_cardiac_baseline_matches_r(real):
    rows = pl.read_csv(real / "cardiac_surgery.csv").filter(pl.col("date") < 730)
    died = ((rows["status"] == 1) & (rows["time"] <= 30)).to_numpy() * 1.0
    fit = fit_logistic(np.column_stack([np.ones(len(rows)), rows["Parsonnet"]]), died)
    assert fit.coefficients == pytest.approx([-3.7904876, 0.0798444], abs=1e-7)


def two_groups(events):
    terms = np.column_stack([np.ones(150), np.repeat([0, 1], [100, 50])])
    return fit_logistic(terms, np.repeat([1.0, 0, 1, 0], [10, 90, events, 50 - events]))


def test_two_groups_give_the_log_odds_ratio_and_woolf_s_variance():
    fit = two_groups(20)
    assert fit.coefficients == pytest.approx(np.log([1 / 9, 6]))
    assert fit.covariance[1, 1] == pytest.approx(1 / 10 + 1 / 90 + 1 / 20 + 1 / 30)
    assert not fit.shrunk


def test_a_group_with_no_events_gets_a_small_risk_and_not_none():
    fit = two_groups(0)
    assert fit.shrunk
    assert 0.001 < expit(fit.coefficients.sum()) < 1 / 50
    assert expit(fit.coefficients[0]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_equals_statsmodels(seed):
    generator = np.random.default_rng(seed)
    cases = int(generator.choice([300, 3000, 40_000]))
    skewed, rare, centred = generator.lognormal(0, 1, cases), generator.random(cases) < 0.2, generator.random(cases)
    offset = generator.normal(-2, 1, cases) if seed % 2 else None
    log_odds = 0.3 * skewed + rare - centred + (-2 if offset is None else offset)
    died = (generator.random(cases) < expit(log_odds)) * 1.0
    # The last term is like a date: far from 0 beside its spread.
    terms = np.column_stack([np.ones(cases), 1000 * skewed, rare, 45_000 + centred])
    fit, peer = fit_logistic(terms, died, offset), GLM(died, terms, Binomial(), offset=offset).fit(tol=1e-10)
    assert not fit.shrunk
    assert (fit.coefficients - peer.params) / peer.bse == pytest.approx(np.zeros(4), abs=1e-6)
    assert fit.covariance == pytest.approx(peer.cov_params(), rel=1e-5)


@pytest.mark.parametrize("cases", [8, 200, 20_000])
def test_a_score_that_separates_the_outcomes_is_fitted_with_its_imagined_cases(cases):
    terms = np.column_stack([np.ones(cases), np.arange(cases)])
    died, imagined = (terms[:, 1] >= 0.75 * cases) * 1.0, 2 / cases
    fit = fit_logistic(terms, died)
    assert fit.shrunk
    unexplained = (died + imagined / 2) / (1 + imagined) - expit(terms @ fit.coefficients)
    assert unexplained @ terms / terms.sum(axis=0) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("outcome", [0.0, 1.0])
def test_one_outcome_alone_is_given_half_an_event_more_or_less(outcome):
    fit = fit_logistic(np.ones((40, 1)), np.full(40, outcome))
    assert fit.shrunk
    assert expit(fit.coefficients[0]) == pytest.approx((40 * outcome + 0.5) / 41)


def test_discrimination_is_mann_and_whitney_s_share():
    generator = np.random.default_rng(1)
    risk = generator.random(300).round(1)
    died = generator.random(300) < risk
    wanted = mannwhitneyu(risk[died], risk[~died]).statistic / died.sum() / (~died).sum()
    assert discrimination(risk, died * 1.0) == pytest.approx(wanted)
