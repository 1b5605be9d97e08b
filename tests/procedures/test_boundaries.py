import math

import numpy as np
import pytest

from seqmon.procedures.boundaries import brownian_limit, darling_erdos_limit, random_walk_limit, vostrikova_limit


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
def test_the_brownian_limit_solves_the_other_series_for_its_chance(alpha):
    limit = brownian_limit(alpha, 2)
    terms = ((-1) ** m / (2 * m + 1) * math.exp(-((math.pi * (2 * m + 1) / limit) ** 2) / 8) for m in range(50))
    assert 4 / math.pi * sum(terms) == pytest.approx(1 - alpha, abs=1e-12)


def test_darling_erdos_is_more_cautious_than_vostrikova():
    assert darling_erdos_limit(0.05, 100, 2) == pytest.approx(3.637, abs=5e-4)
    assert darling_erdos_limit(0.05, 5000, 2) > vostrikova_limit(0.05, 5000)


def walk_reaches(limit, steps, sides):
    places = np.arange(-steps - 1, steps + 2)
    mass = (places == 0) * 1.0
    for _ in range(steps):
        mass = np.convolve(mass, [0.5, 0, 0.5], "same") * ((np.abs(places) if sides == 2 else places) < limit)
    return 1 - mass.sum()


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("steps", [1, 2, 7, 20, 50, 151])
def test_the_walks_limit_is_the_closest_by_recursion(steps, sides):
    chances = np.array([walk_reaches(limit, steps, sides) for limit in range(1, steps + 1)])
    for alpha in (0.003, 0.05, 0.3, 0.8):
        assert random_walk_limit(alpha, steps, sides) == 1 + np.argmin(np.abs(chances - alpha))


def test_the_walks_limits_are_the_published_ones():
    assert (random_walk_limit(0.05, 20, 2), random_walk_limit(0.05, 50, 2)) == (10, 16)
