"""The search for the stretch of a series with the highest score."""

import math

import numpy as np

from seqmon._arrays import Floats
from seqmon.procedures.kernel import compiled


@compiled
def _greatest_rise(sums: Floats, length: int) -> tuple[float, int]:
    greatest, place = -math.inf, 0
    for before in range(len(sums) - length):
        rise = sums[before + length] - sums[before]
        if rise > greatest:
            greatest = rise
            place = before
    return greatest, place


@compiled
def best_stretches(sums: Floats, shortest: int, scale: Floats, penalty: Floats) -> Floats:
    """For each row of running sums, (score, i, j) at the highest (Sⱼ − Sᵢ)·scale[k] − penalty[k], k = j − i.

    k runs from `shortest` to the end of `scale`. Among equal scores the shortest wins, and then the earliest.

    The greatest rise over a + b steps is at most that over a plus that over b. This rules most lengths
    out unseen, so the search is exact at far less than its n² cost.
    """
    found = np.zeros((len(sums), 3))
    bounds = np.zeros(len(scale))
    for series in range(len(sums)):
        floor, length = -math.inf, shortest
        while length < len(scale):
            floor = max(floor, _greatest_rise(sums[series], length)[0] * scale[length] - penalty[length])
            length *= 2
        best, searched = -math.inf, 0
        for length in range(1, len(scale)):
            if searched:
                bounds[length] = bounds[searched] + bounds[length - searched]
                if length >= shortest and bounds[length] * scale[length] - penalty[length] < max(floor, best) - 1e-9:
                    continue
            rise, before = _greatest_rise(sums[series], length)
            bounds[length], searched = rise, length
            score = rise * scale[length] - penalty[length]
            if length >= shortest and score > best + 1e-12:
                best = found[series, 0] = score
                found[series, 1], found[series, 2] = before, before + length
    return found
