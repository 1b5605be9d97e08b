"""Typical years of counts, for calibration by class."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from seqmon._arrays import Floats
from seqmon.monitoring.choices import View
from seqmon.monitoring.rehearsal import Change, Sample
from seqmon.monitoring.wander import Scale, Wander
from seqmon.outcomes import Counts, Values
from seqmon.outcomes.seasonal import carried_by, proportion, terms

_MEAN_RANGE = 1.128


@dataclass(frozen=True)
class BinomialYear:
    periods: int
    cases: int
    risk: float

    def horizon(self, view: View) -> int:
        return self.periods + (self.periods > 12)

    def draw(self, generator: np.random.Generator, runs: int, change: Change | None) -> dict[View, Sample]:
        # Volumes that vary a little keep the limit off the lattice of one fixed number of cases.
        law = Counts(np.maximum(generator.poisson(self.cases, self.periods), 1), self.risk)
        truth = law.changed(change.over(self.periods, 1.0)) if change else law
        return {"periods": Sample(truth.draw(generator, (runs, self.periods)), law)}


@dataclass(frozen=True)
class SeasonalYear:
    """Each run draws a baseline as well as a year, and fits it again, so that limits allow for the fit's error."""

    periods: int
    wander: Wander
    spread: float = 1.0
    """The errors' spread in log odds, which says how plainly a change shows."""
    scale: Scale | None = None
    """Needed only by charts of the counts themselves."""

    def horizon(self, view: View) -> int:
        return self.periods + (self.periods > 12)

    def draw(self, generator: np.random.Generator, runs: int, change: Change | None) -> dict[View, Sample]:
        wander, past = self.wander.draw(generator, runs, self.periods), self.wander.baseline
        if change:
            wander[past:] += np.log(change.over(self.periods, 1.0))[:, None] / self.spread
        columns, fitting = _regression(past, self.periods, self.wander.harmonics)
        residuals, carried = wander - columns @ (fitting @ wander[:past]), carried_by(self.wander.correlation)
        errors = np.vstack([residuals[:1] * math.sqrt(1 - carried**2), residuals[1:] - carried * residuals[:-1]])
        spread = np.sqrt(np.sum(errors[:past] ** 2, axis=0) / (past - len(fitting)))
        sample = Sample((errors[past:] / spread).T, Values())
        return {"errors": sample, "peers": sample, **(self._counts(wander, self.scale) if self.scale else {})}

    def _counts(self, wander: Floats, scale: Scale) -> dict[View, Sample]:
        season = scale.amplitude * np.cos(2 * np.pi * np.arange(len(wander)) / self.periods)
        shares = proportion(scale.level + season[:, None] + scale.spread * wander, scale.cases)
        baseline, year = np.split(shares, [self.wander.baseline])
        law = Counts(scale.cases, np.clip(baseline.mean(), 1e-6, 1 - 1e-6))
        departure = (year - baseline.mean(axis=0)).T
        ranges = np.maximum(np.abs(np.diff(baseline, axis=0)).mean(axis=0), 1e-9) / _MEAN_RANGE
        events = np.clip(np.round(law.expected + scale.cases * departure), 0, scale.cases)
        # A chart that is given no estimates takes the law's, so each run's own are folded into its counts.
        ranged = law.expected + np.sqrt(law.variance) * departure / ranges[:, None]
        return {"periods": Sample(events, law), "ranges": Sample(ranged, law)}


@cache
def _regression(baseline: int, per_year: int, harmonics: int) -> tuple[Floats, Floats]:
    columns = terms(np.arange(baseline + per_year) / per_year)[:, : 1 + 2 * harmonics]
    return columns, np.linalg.pinv(columns[:baseline]).astype(np.float64)
