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
from seqmon.monitoring.core.normal import Z_95
from seqmon.outcomes.law import ScalarLaw

_COARSE_SIZES = np.append(0, np.geomspace(0.01, 100, 40))
_FINE_GRID_POINTS = 48
# Sizes whose log density is this far below the greatest hold nothing of the posterior.
_NEGLIGIBLE_LOG_DENSITY = 10.0
_LARGEST_LOG_ODDS = 25.0
# The posterior has a cell for each size and start, and a nation's own chart has millions of observations.
_MOST_STARTS = 100_000


class Estimate(NamedTuple):
    """The start and the size of a step change within a stretch of observations."""

    start: int
    """The place in the stretch, from 0, of the observation at which the change most probably began."""
    size: float
    """The posterior median of the size. `low` and `high` are its 95% interval."""
    low: float
    high: float

    def rescaled(self, convert: Callable[[float], float]) -> "Estimate":
        """Return the estimate in other units, to which `convert` is a monotonic map."""
        low, high = sorted((convert(self.low), convert(self.high)))
        return Estimate(self.start, convert(self.size), low, high)


def independent_change(observed: Floats, law: ScalarLaw, sign: int, baseline_error: float = 0.0) -> Estimate:
    """Estimate a change among independent observations, as a log odds ratio or a shift in standard deviations.

    `sign` is 1 for a rise and −1 for a fall. `baseline_error` is the standard error of the law's own level, in the
    same units as the change, and widens the interval. In a very long stretch, only evenly spaced starts are tried.
    """
    spacing = math.ceil(len(observed) / _MOST_STARTS)
    starts = np.arange(0, len(observed), spacing)

    def between_starts(effect: float) -> Floats:
        ratios = law.log_likelihood_ratio(observed, effect)
        return np.add.reduceat(np.nan_to_num(ratios), starts) if spacing > 1 else ratios

    def log_likelihood_ratios(sizes: Floats) -> Floats:
        effects = sizes if law.effect == "shift" else np.exp(np.clip(sizes, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
        return _sums_to_the_end(np.array([between_starts(effect) for effect in effects]))

    estimate = _posterior_estimate(log_likelihood_ratios, sign, baseline_error)
    return estimate._replace(start=int(starts[estimate.start]))


def autocorrelated_change(errors: Floats, first: Floats, later: Floats, sign: int, baseline_error: float) -> Estimate:
    """Estimate a change in the level of an AR(1) series from its standardised one-step errors.

    A change of size 1 moves the error of the period in which it begins by that period's `first`, and each following
    period's error by its `later`. `sign` and `baseline_error` are as for `independent_change`.
    """

    def log_likelihood_ratios(sizes: Floats) -> Floats:
        shifts_at_first, shifts_later = np.outer(sizes, first), np.outer(sizes, later)
        at_first = shifts_at_first * (errors - shifts_at_first / 2)
        afterwards = shifts_later * (errors - shifts_later / 2)
        return _sums_to_the_end(afterwards) + np.nan_to_num(at_first - afterwards)

    return _posterior_estimate(log_likelihood_ratios, sign, baseline_error)


def _posterior_estimate(
    log_likelihood_ratios: Callable[[Floats], Floats], sign: int, baseline_error: float
) -> Estimate:
    """Summarise the posterior of a change of this sign, with a flat prior on its start and Exp(1) on its size.

    `log_likelihood_ratios(sizes)` has the shape `[size, start]`, and compares each such change with none.
    """

    def joint_density(sizes: Floats) -> Floats:
        log_density = log_likelihood_ratios(sign * sizes) - sizes[:, None]
        return np.exp(log_density - log_density.max())

    # The grid of sizes closes in twice on those that the posterior supports.
    sizes = _COARSE_SIZES
    for _ in range(2):
        density = joint_density(sizes).sum(axis=1)
        supported = np.flatnonzero(density > density.max() * math.exp(-_NEGLIGIBLE_LOG_DENSITY))
        least, most = sizes[max(supported[0] - 1, 0)], sizes[min(supported[-1] + 1, len(sizes) - 1)]
        sizes = np.linspace(least, most, _FINE_GRID_POINTS)

    joint = joint_density(sizes)
    density = joint.sum(axis=1)
    cumulative = np.append(0, np.cumsum(density[1:] + density[:-1]))
    low, size, high = np.interp([0.025, 0.5, 0.975], cumulative / cumulative[-1], sizes).tolist()
    low = size - math.hypot(size - low, Z_95 * baseline_error)
    high = size + math.hypot(high - size, Z_95 * baseline_error)
    start = int(joint.sum(axis=0).argmax())
    return Estimate(start, size, low, high).rescaled(lambda value: sign * value)


def _sums_to_the_end(terms: Floats) -> Floats:
    """Return, for each entry of a matrix, the sum of its row from that entry to the last. NaN counts as 0."""
    return np.cumsum(np.nan_to_num(terms)[:, ::-1], axis=1)[:, ::-1]
