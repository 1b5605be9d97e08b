import numpy as np
import pytest

from seqmon import InputError, Survival


def test_a_risk_is_the_chance_of_an_event_within_the_window_and_the_curve_says_when():
    law = Survival.from_risk([0, 5], [0.1, 0.6], window=30, curve=([3, 30], [1, 2]))
    time, event = law.draw(np.random.default_rng(0), 100_000)
    assert event.mean(axis=0) == pytest.approx([0.1, 0.6], abs=0.006)
    assert (time <= 3).mean(axis=0) == pytest.approx(1 - np.sqrt([0.9, 0.4]), abs=0.006)


def test_an_event_after_the_window_does_not_count():
    time, event = Survival([0, 0], 0.01, window=30).observe([(30, 1), (31, 1)])
    assert (time.tolist(), event.tolist()) == ([30, 30], [1, 0])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Survival([0], -1, window=30), "hazard is -1"),
        (lambda: Survival([0], 1, window=0), "window is 0"),
        (lambda: Survival([0], 1, window=30, curve=([5, 9], [2, 1])), "must not fall"),
        (lambda: Survival([0], 1, window=30).observe([(-1, 0)]), "time at observation 1 is -1"),
        (lambda: Survival([0], 0, window=30).observe([(1, 1)]), "cannot happen"),
    ],
)
def test_what_cannot_be_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
