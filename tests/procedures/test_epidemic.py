import math

import numpy as np
import pytest

from seqmon import Binary, EpidemicT, EpidemicZ1, EpidemicZ2, EpidemicZ3, EpidemicZ4, EpidemicZ5, InputError

TESTS = [EpidemicZ1, EpidemicZ2, EpidemicZ3, EpidemicZ4, EpidemicZ5, EpidemicT]


def by_definition(test, x, shortest, longest):
    n, ordered = len(x), np.sort(x)
    x = x / (ordered[-(n // 2) :].sum() - ordered[: n // 2].sum() if test is EpidemicT else x.std(ddof=1))
    w = np.array([0] + [math.sqrt(m / (m + 1)) * (x[m] - x[:m].mean()) for m in range(1, n)])

    def score(i, k):
        d = x[i : i + k].sum() - k * x.mean()
        scores = {EpidemicZ1: d - k / 2, EpidemicZ2: d - k * (1 - k / n) / 2, EpidemicZ4: d}
        return (
            w[i : i + k].sum() / math.sqrt(k) if test is EpidemicZ5 else scores.get(test, d / math.sqrt(k - k * k / n))
        )

    stretches = [(score(i, k), i + 1, i + k) for k in range(shortest, longest + 1) for i in range(n - k + 1)]
    return max(stretches, key=lambda stretch: round(stretch[0], 10))


@pytest.mark.parametrize("test", TESTS)
def test_the_search_finds_the_best_of_all_stretches(test):
    for seed in range(30):
        generator = np.random.default_rng(seed)
        n = int(generator.integers(12, 50))
        x = generator.normal(size=n) if seed % 3 else generator.integers(3, size=n).astype(float)
        window = {}
        if seed % 2:
            window = dict(zip(("shortest", "longest"), sorted(generator.integers(1, n, 2).tolist()), strict=True))
        margin = 1 if test in (EpidemicZ1, EpidemicZ2, EpidemicZ4) else 6
        expected = by_definition(test, x, window.get("shortest", margin), window.get("longest", n - margin))
        found = test(runs=19, **window).run(x)
        assert (found.statistic, found.first, found.last) == pytest.approx(expected)


@pytest.mark.parametrize("test", TESTS)
def test_a_fall_is_found_only_when_it_is_watched_for(test):
    x = np.tile([0.0, 0.1], 30)
    x[20:30] -= 3
    down, both = (test(direction=side, runs=199).run(x) for side in ("down", "both"))
    assert (down.first, down.last, down.signal, down.p_value) == (21, 30, True, 1 / 200)
    assert both.statistic == down.statistic > test(runs=199).run(x).statistic
    assert down.shift == pytest.approx(-3)


def test_a_known_sd_only_sets_the_scale():
    x = np.random.default_rng(0).normal(size=30)
    one, five = EpidemicZ1(sd=1, runs=999).run(x), EpidemicZ1(sd=5, runs=999).run(5 * x + 1e6)
    assert (five.statistic, five.upper, five.p_value) == pytest.approx((one.statistic, one.upper, one.p_value))


def test_gaps_keep_their_place_in_the_stretchs_indices():
    found = EpidemicZ4(runs=99).run([0, None, 0, 5, None, 5, 0, 0])
    assert (found.first, found.last) == (4, 6)


def test_a_signal_is_exactly_a_small_p_value_and_rare_events_keep_their_size():
    generator, law = np.random.default_rng(0), Binary(0.05)
    found = [EpidemicZ3(sd=1, runs=99, seed=seed).run(law.draw(generator, (40,)), law) for seed in range(600)]
    assert all(each.signal == (each.p_value <= 0.05) for each in found)
    assert 0 < np.mean([each.signal for each in found]) <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / 600)


def test_constant_values_have_no_stretch():
    assert EpidemicT(runs=99).run([0.1] * 20).table.select("statistic", "p_value", "signal").row(0) == (None, 1, False)


@pytest.mark.parametrize(("length", "message"), [(11, "at least 12 values"), (10_001, "at most 10,000")])
def test_a_series_too_short_or_too_long_is_refused(length, message):
    with pytest.raises(InputError, match=message):
        EpidemicZ3().run(np.arange(length))
