import numpy as np
import polars as pl
import pytest
from scipy.stats import mannwhitneyu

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


def test_discrimination_is_mann_and_whitney_s_share():
    generator = np.random.default_rng(1)
    risk = generator.random(300).round(1)
    died = generator.random(300) < risk
    wanted = mannwhitneyu(risk[died], risk[~died]).statistic / died.sum() / (~died).sum()
    assert discrimination(risk, died * 1.0) == pytest.approx(wanted)
