"""When a change began, and how large it is.

A signal picks the stretch that looks worst, and stops on a bad run, so that stretch's own rate overstates
the change. Here the likelihood is instead summed over every possible start since the chart last restarted,
with an exponential prior on the size. The rule for stopping does not enter such a posterior.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqmon._arrays import Floats
from seqmon.outcomes.law import ScalarLaw

_Z = 1.959963984540054
_ROUGH, _FINE = np.append(0, np.geomspace(0.01, 100, 40)), 48
# Sizes whose density is this far below the greatest, in logarithms, hold nothing of the posterior.
_NEGLIGIBLE = 10.0
_LARGEST_LOG_ODDS = 25.0


class Estimate(NamedTuple):
    start: int
    """The likeliest first observation to have changed, from 0."""
    size: float
    low: float
    high: float
    """With `low`, a 95% interval."""

    def rescaled(self, scale: Callable[[float], float]) -> "Estimate":
        low, high = sorted((scale(self.low), scale(self.high)))
        return Estimate(self.start, scale(self.size), low, high)


def estimate(evidence: Callable[[Floats], Floats], sign: int, error: float = 0.0) -> Estimate:
    """`evidence(sizes)[size, start]` is the log-likelihood ratio of a change. `error` is the baseline's own."""

    def density(sizes: Floats) -> Floats:
        joint = evidence(sign * sizes) - sizes[:, None]
        return np.exp(joint - joint.max())

    sizes = _ROUGH
    for _ in range(2):
        rough = density(sizes).sum(axis=1)
        held = np.flatnonzero(rough > rough.max() * math.exp(-_NEGLIGIBLE))
        sizes = np.linspace(sizes[max(held[0] - 1, 0)], sizes[min(held[-1] + 1, len(sizes) - 1)], _FINE)
    joint = density(sizes)
    by_size = joint.sum(axis=1)
    below = np.append(0, np.cumsum(by_size[1:] + by_size[:-1]))
    low, size, high = np.interp([0.025, 0.5, 0.975], below / below[-1], sizes).tolist()
    low, high = size - math.hypot(size - low, _Z * error), size + math.hypot(high - size, _Z * error)
    return Estimate(int(joint.sum(axis=0).argmax()), size, low, high).rescaled(lambda value: sign * value)


def independent_change(observed: Floats, law: ScalarLaw, sign: int, error: float = 0.0) -> Estimate:
    """As a log odds ratio, or as a shift in standard deviations."""

    def evidence(sizes: Floats) -> Floats:
        effects = sizes if law.effect == "shift" else np.exp(np.clip(sizes, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
        return _to_the_end(np.array([law.log_likelihood_ratio(observed, effect) for effect in effects]))

    return estimate(evidence, sign, error)


def lingering_change(errors: Floats, first: Floats, later: Floats, sign: int, error: float) -> Estimate:
    """From standardised errors, which a change of 1 moves by `first` where it begins and by `later` afterwards."""

    def evidence(sizes: Floats) -> Floats:
        at_first, afterwards = (np.outer(sizes, gain) * (errors - np.outer(sizes, gain) / 2) for gain in (first, later))
        return _to_the_end(afterwards) + np.nan_to_num(at_first - afterwards)

    return estimate(evidence, sign, error)


def _to_the_end(evidence: Floats) -> Floats:
    return np.cumsum(np.nan_to_num(evidence)[:, ::-1], axis=1)[:, ::-1]
