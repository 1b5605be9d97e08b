import math

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from seqmon import Binary, Cusum, InputError, ScorePocock, Vlad


def best_recent_sums(weights):
    return np.array([max(weights[j:k].sum() for j in range(k + 1)) for k in range(1, len(weights) + 1)])


def test_the_sum_is_the_best_sum_of_recent_weights(samples):
    for sample in samples:
        up, down = best_recent_sums(sample.weights("up")), best_recent_sums(sample.weights("down"))
        table = Cusum(limit=2, direction="both").run(sample.observed, sample.law).table
        assert_allclose(table["up"], up, atol=1e-9)
        assert_allclose(table["down"], -down, atol=1e-9)
        assert table["signal"].to_list() == list(np.maximum(up, down) >= 2)
        mirrored = Cusum(odds_ratio=0.5, shift=-1).run(sample.observed, sample.law).table
        assert_allclose(mirrored["statistic"], -down, atol=1e-9)


def test_a_sum_exactly_on_the_limit_signals():
    assert Cusum(limit=0.3).run([0.6, 0.6, 0.6]).signals == [3]


def test_a_reset_shows_the_signal_and_then_starts_from_zero():
    assert Cusum(limit=2, reset=True).run([1.5] * 5).table["statistic"].to_list() == [1, 2, 1, 2, 1]


def test_start_delays_signals_but_not_the_sum():
    assert Cusum(limit=2, start=4).run([1.5] * 4).signals == [4]


def test_only_rising_never_signals_on_a_survivor():
    assert Cusum(limit=1, only_rising=True).run([1, 1, 1, 0, 1], Binary(0.1)).signals == [2, 3, 5]


@pytest.mark.parametrize("settings", [{"odds_ratio": 1}, {"shift": 0}, {"odds_ratio": 0.5, "direction": "up"}])
def test_no_change_or_a_contradiction_is_refused(settings):
    with pytest.raises(ValueError, match=r"no change|contradicts"):
        Cusum(**settings)


@pytest.mark.parametrize("odds_ratio", [2, 0.5])
def test_the_vlad_crosses_its_limit_just_when_the_cusum_signals(count_samples, odds_ratio):
    for sample in count_samples:
        table = Vlad(odds_ratio=odds_ratio, limit=2).run(sample.observed, sample.law).table
        assert_allclose(table["statistic"], np.cumsum(sample.expected - sample.observed))
        crossed = table["statistic"] <= table["lower"] if odds_ratio > 1 else table["statistic"] >= table["upper"]
        signals = best_recent_sums(sample.weights("up" if odds_ratio > 1 else "down")) >= 2
        assert crossed.to_list() == table["signal"].to_list() == list(signals)


def test_the_vlad_refuses_values():
    with pytest.raises(InputError, match="binary or counts"):
        Vlad().run([0.1])


def cardiac(real, surgeon):
    rows = pl.read_csv(real / "cardiac_surgery.csv").filter(pl.col("date") >= 730, surgeon=surgeon)
    risk = [1 / (1 + math.exp(3.68 - 0.077 * score)) for score in rows["Parsonnet"]]
    return (rows["status"] == 1) & (rows["time"] <= 30), Binary(risk)


@pytest.mark.parametrize(
    ("surgeon", "saved", "highest", "first"),
    [(2, -14.910, 8.1425, 204), (3, 13.188, 1.1985, None), (7, 1.174, 2.5515, None)],
)
def test_the_cardiac_surgeons_charts_match_r(real, surgeon, saved, highest, first):
    chart = Cusum(odds_ratio=2, limit=4.5).run(*cardiac(real, surgeon))
    assert chart.table["statistic"].max() == pytest.approx(highest, abs=5e-5)
    assert chart.first_signal == first
    assert Vlad().run(*cardiac(real, surgeon)).table["statistic"][-1] == pytest.approx(saved, abs=5e-4)


def test_the_other_cardiac_signals_match_r(real):
    assert ScorePocock(limit=3.28).run(*cardiac(real, 2)).first_signal == 222
    assert Cusum(odds_ratio=0.5, limit=4).run(*cardiac(real, 3)).first_signal == 434
