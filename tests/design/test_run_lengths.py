import math
import pickle
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

from seqmon import (
    Binary,
    Counts,
    Cusum,
    DeLeval,
    EpidemicZ3,
    Ewma,
    GChart,
    InputError,
    LinearCusum,
    Lr,
    PChart,
    PooledCounts,
    ScoreObf,
    Shewhart,
    SimpleCusum,
    Sprt,
    Values,
)
from seqmon.design import alarm_probability, calibrate, run_length


def test_normal_cusum_matches_spc_to_its_printed_digits():
    chart = Cusum(shift=1, limit=4)
    shifted = run_length(chart, true_shift=1)
    assert round(run_length(chart).arl, 4) == 335.3676
    assert round(shifted.arl, 4) == 8.3832
    assert round(shifted.steady_state_delay + 1, 4) == 7.7219


def test_normal_ewma_matches_spc_to_its_printed_digits():
    chart = Ewma(weight=0.1, limit=2.814, limits="asymptotic")
    assert round(run_length(chart).arl, 3) == 499.580
    assert round(run_length(chart, true_shift=1).arl, 4) == 10.3307
    assert round(run_length(Ewma(weight=0.1, limit=3)).arl, 3) == 828.626


def test_risk_adjusted_cusum_matches_vlad_on_its_finest_grid(real):
    scores = pl.read_csv(real / "cardiac_surgery.csv").filter(pl.col("date") < 730)["Parsonnet"].to_numpy()
    patients, chart = Binary(1 / (1 + np.exp(3.68 - 0.077 * scores))), Cusum(odds_ratio=2, limit=4.5)
    assert run_length(chart, patients).arl == pytest.approx(7397.2, rel=1e-4)
    assert round(run_length(chart, patients, true_odds_ratio=2).arl, 1) == 212.5
    # vlad's 4.514 is from its coarsest grid, whose ARL is 0.09% low.
    assert calibrate(chart, patients, arl=7500).limit == pytest.approx(4.514 - 0.0009, abs=5e-4)


def test_shewhart_run_length_is_geometric():
    chance, found = 1 - NormalDist(1).cdf(3) + NormalDist(1).cdf(-3), run_length(Shewhart(), true_shift=1, horizon=40)
    assert found.arl == pytest.approx(1 / chance)
    assert found.quantile(0.999) == math.ceil(math.log(0.001) / math.log(1 - chance))
    assert found.alarm_probability() == pytest.approx(1 - (1 - chance) ** 40)
    assert found.mean_sample_number(500) == pytest.approx((1 - (1 - chance) ** 500) / chance)
    assert found.minimax_delay == pytest.approx(1 / chance - 1)


def test_shewhart_measures_for_a_geometric_change_have_their_closed_forms():
    false, true, intensity = NormalDist().cdf(-2), NormalDist().cdf(-1), 0.01
    found = run_length(Shewhart(limit=2, direction="up"), true_shift=1)
    early = false * (1 - intensity) / (1 - (1 - intensity) * (1 - false))
    assert found.false_alarm_before_change(intensity) == pytest.approx(early)
    assert found.expected_delay(intensity) == pytest.approx((1 - early) * (1 / true - 1))


def test_a_change_long_after_the_chain_is_steady_keeps_its_delay():
    chart = Cusum(limit=12)
    late = run_length(chart, true_shift=1, change_at=200_000)
    survived = 1 - late.false_alarm_before_change()
    waited = run_length(chart).mean_sample_number(199_999)
    assert late.conditional_delay() == pytest.approx(late.steady_state_delay)
    assert late.arl == pytest.approx(waited + survived * (late.conditional_delay() + 1), rel=1e-6)
    assert late.power(200_020) == pytest.approx(run_length(chart, true_shift=1, change_at=500).power(520), rel=1e-6)


def test_p_chart_arl_is_one_over_the_binomial_tail():
    tail = binom.sf(18, 100, 0.1) + binom.cdf(1, 100, 0.1)
    assert run_length(PChart(), Counts(100, 0.1)).arl == pytest.approx(1 / tail)


def test_g_chart_arl_counts_the_patients_with_the_event():
    longest_quiet_gap = math.ceil(49 + 3 * math.sqrt(0.98) / 0.02) - 1
    assert run_length(GChart(), Binary(0.02)).arl == pytest.approx(1 / (0.02 * 0.98 ** (longest_quiet_gap + 1)))


def test_a_cusum_that_signals_at_the_first_event_has_a_geometric_arl():
    assert run_length(Cusum(limit=0.1), Binary(0.01)).arl == pytest.approx(100, rel=1e-12)


def test_a_huge_arl_keeps_its_digits():
    # Far from the start, each unit of limit multiplies the ARL by e.
    ratio = run_length(Cusum(limit=41)).arl / run_length(Cusum(limit=40)).arl
    assert ratio == pytest.approx(math.e, rel=1e-6)


@pytest.mark.parametrize(
    ("procedure", "law"),
    [
        (SimpleCusum(limit=3), Values()),
        (LinearCusum(), Values()),
        (Sprt(), Binary([0.1, 0.2])),
        (DeLeval(), None),
        (ScoreObf(horizon=50), Values()),
        (GChart(direction="up"), Binary(0.02)),
        (PChart(direction="down"), Counts(20, 0.05)),
        (Ewma(direction="down"), Binary(0.05)),
        (Cusum(), Binary(0.0)),
        (Cusum(odds_ratio=0.5), Binary(1.0)),
    ],
)
def test_a_chart_that_may_never_signal_has_an_infinite_arl(procedure, law):
    assert run_length(procedure, law).arl == math.inf


def test_a_sum_that_drifts_to_its_limit_has_walds_arl():
    found = run_length(SimpleCusum(limit=20), true_shift=0.5)
    overshoot = 0.583 + 0.5 / 4
    assert abs(found.arl - (20 + overshoot) / 0.5) <= 4 * found.arl.error
    assert found.steady_state_delay == math.inf


def test_runs_cut_off_at_the_cap_are_reported_as_censored():
    found = run_length(Shewhart(), method="simulation", runs=4000, max_length=200)
    assert found.arl.censored == pytest.approx((1 - 1 / 370.4) ** 200, abs=0.032)
    assert found.arl < 200
    assert (found.median, found.median.censored) == (200, found.arl.censored)
    assert not found.quantile(0.1).censored


def test_a_simulated_figure_does_not_depend_on_what_was_asked_before():
    first, second = (run_length(Sprt(reset=True), true_shift=1, runs=500, horizon=7) for _ in range(2))
    assert first.arl.method == "simulation"
    assert first.alarm_probability() == second.alarm_probability()


def test_patients_in_order_follow_their_order():
    chart, risks = Cusum(limit=2), np.repeat([0.4, 0.01], 30)
    early, late = (alarm_probability(chart, Binary(order), horizon=30, in_order=True) for order in (risks, risks[::-1]))
    assert early == pytest.approx(alarm_probability(chart, Binary(0.4), horizon=30))
    assert late == pytest.approx(alarm_probability(chart, Binary(0.01), horizon=30))


def test_pooled_counts_are_simulated_like_the_binomial_that_they_equal():
    pooled = run_length(PChart(limit=2), PooledCounts([0.2] * 25, [0] * 25), runs=4000).arl
    assert pooled.method == "simulation"
    assert abs(pooled - run_length(PChart(limit=2), Counts(25, 0.2)).arl) <= 4 * pooled.error


def test_a_late_start_delays_every_signal():
    found = run_length(Shewhart(limit=1, start=10), runs=2000)
    assert abs(found.arl - (9 + 1 / (2 * NormalDist().cdf(-1)))) <= 4 * found.arl.error


def test_a_figure_survives_pickling():
    arl = run_length(Lr()).arl
    copy = pickle.loads(pickle.dumps(arl))
    assert (copy, copy.method, copy.error) == (arl, "quadrature", arl.error)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: run_length(Cusum(), true_odds_ratio=2), "given by true_shift"),
        (lambda: run_length(Cusum(), Binary(0.1), true_odds_ratio=0), "above 0"),
        (lambda: run_length(Cusum(), Binary([])), "no observation"),
        (lambda: run_length(Cusum(), change_at=0), "change_at is 0"),
        (lambda: run_length(Cusum()).alarm_probability(), "needs a horizon"),
        (lambda: run_length(Cusum()).quantile(1), "between 0 and 1"),
        (lambda: run_length(Cusum(), change_at=9).power(5), "after the horizon"),
        (lambda: run_length(Cusum(), Binary([0.1, 0.2]), in_order=True).arl, "stop at 2"),
        (lambda: run_length(PChart(), Binary(0.1)), "judges counts"),
        (lambda: run_length(EpidemicZ3()), "no run length"),
        (lambda: run_length(Cusum), "must be a procedure"),
    ],
)
def test_a_question_with_no_answer_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
