"""A fitted seasonal model, rounded to a class whose units can share their limits."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from seqmon._arrays import Floats
from seqmon.outcomes.seasonal import Seasonal, log_odds


def class_size(count: float) -> int:
    """The nearest of sizes that are 26% apart."""
    return max(1, round(2 ** (round(3 * math.log2(max(count, 1))) / 3)))


@dataclass(frozen=True)
class Wander:
    """All that the law of a fitted model's errors depends on."""

    baseline: int
    """Its number of periods."""
    harmonics: int
    correlation: float
    correlation_error: float
    skew: float

    @classmethod
    def like(cls, fit: Seasonal) -> Self:
        return cls(
            class_size(fit.periods),
            fit.harmonics,
            round(20 * fit.correlation) / 20,
            max(round(20 * fit.correlation_error), 1) / 20,
            min(max(round(2 * fit.skew) / 2, -1.5), 1.5) + 0.0,
        )

    def draw(self, generator: np.random.Generator, runs: int, periods: int) -> Floats:
        """`[period, run]`: a baseline and then so many periods. Each run has its own true correlation."""
        correlation = np.clip(generator.normal(self.correlation, self.correlation_error, runs), -0.5, 0.95)
        series: Any = generator.standard_normal((self.baseline + periods, runs), dtype=np.float32)
        if self.skew:
            # Half the variance is lognormal, with all the skewness. The normal half keeps the other tail its length.
            skew = self.skew * 2**1.5
            shape = math.sqrt(math.log(2 * math.cosh(math.acosh(1 + skew**2 / 2) / 3) - 1))
            series = np.expm1(shape * series - shape**2 / 2) / math.copysign(math.expm1(shape**2) ** 0.5, skew)
            series = (series + generator.standard_normal(series.shape, dtype=np.float32)) / 2**0.5
        wander = series.astype(np.float64)
        wander[0] /= np.sqrt(1 - correlation**2)
        for period in range(1, len(wander)):
            wander[period] += correlation * wander[period - 1]
        return wander


@dataclass(frozen=True)
class Scale:
    """What turns a wander into counts. All but the cases are in log odds."""

    cases: int
    level: float
    amplitude: float
    spread: float

    @classmethod
    def like(cls, fit: Seasonal, rate: float) -> Self:
        spread = spread_class(fit.error_spread)
        amplitude = round(2 * float(np.linalg.norm(fit.coefficients[1:])) / spread) * spread / 2
        return cls(class_size(fit.size), round(2 * float(log_odds(rate, fit.size))) / 2, amplitude, spread)


class Department(BaseModel):
    """What one unit's limits need of one baseline."""

    wander: Wander
    against_peers: Wander | None
    scale: Scale
    rate: float
    size: float
    error_spread: float
    level_error: float
    unsettled: bool
    """Whether the baseline holds a lasting change."""
    ranges: dict[str, dict[str, float]]
    """The settings that the baseline gives each moving-range chart, if it varies."""


def spread_class(spread: float) -> float:
    """The nearest of spreads that are 12% apart."""
    return round(2 ** (round(6 * math.log2(spread)) / 6), 6)
