"""Asymptotic limits of the truncated tests, from the crossing laws of Brownian motion."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist

from seqmon.errors import InputError


def _solve_falling(chance: Callable[[float], float], alpha: float, low: float, high: float = 40.0) -> float:
    # Bisection by hand: importing scipy.optimize would double the start-up time of `seqmon monitor`.
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if chance(middle) > alpha else (low, middle)
    return high


def shared_alpha(alpha: float, tests: int) -> float:
    """1 − (1−α)^(1/d): each of d independent tests' share of an overall chance α."""
    return alpha if tests == 1 else -math.expm1(math.log1p(-alpha) / tests)


@cache
def brownian_limit(alpha: float, sides: int) -> float:
    """C such that Brownian motion reaches C (one side) or ±C (two sides) on [0, 1] with chance `alpha`."""
    if sides == 1:
        return -NormalDist().inv_cdf(alpha / 2)

    def chance(limit: float) -> float:
        # The reflection series, which keeps its digits when the chance is small.
        return 2 * sum((-1) ** m * math.erfc((2 * m + 1) * limit / math.sqrt(2)) for m in range(100))

    return _solve_falling(chance, alpha, low=0.05)


@cache
def vostrikova_limit(alpha: float, horizon: int) -> float:
    """The two-sided limit u of Sₖ/√k: u·φ(u)·(ln n·(1 − 1/u²) + 4/u²) = α."""

    def chance(limit: float) -> float:
        return limit * NormalDist().pdf(limit) * (math.log(horizon) * (1 - limit**-2) + 4 * limit**-2)

    # The approximation is a tail's, and falls steadily only beyond its last hump, which is below √2 + ¼.
    low = math.sqrt(2) + 0.25
    if chance(low) < alpha:
        raise InputError(f"alpha is too large for Vostrikova's limit at a horizon of {horizon}: give a limit")
    return _solve_falling(chance, alpha, low)


def darling_erdos_limit(alpha: float, horizon: int, sides: int) -> float:
    """The extreme-value limit of Sₖ/√k, which is conservative."""
    if horizon < 3:
        raise InputError("the Darling–Erdős limit needs a horizon of 3 or more")
    loglog = math.log(math.log(horizon))
    quantile = -math.log(-math.log1p(-alpha) / sides)
    return (quantile + 2 * loglog + math.log(loglog) / 2 - math.log(math.pi) / 2) / math.sqrt(2 * loglog)
