"""Typical years of single cases, for calibration by class."""

import math
from dataclasses import dataclass

import numpy as np

from seqmon._arrays import Floats
from seqmon.monitoring.choices import View
from seqmon.monitoring.rehearsal import Change, Sample, class_size
from seqmon.monitoring.workload import Workload
from seqmon.outcomes import Binary, Paired, PooledCounts, Values
from seqmon.outcomes.events import multiply_odds
from seqmon.outcomes.risk_model import expit, logit

NearMiss = tuple[float, float, float]
_RISK_CLASS_WIDTH = 0.3


def pairs_law(risk: Floats, near_miss: NearMiss) -> Paired:
    intercept, slope, association = near_miss
    return Paired.from_margins(expit(intercept + slope * logit(risk)), risk, association=association)


def _rarely_exceeded(cases: int) -> int:
    return math.ceil(1.13 * cases + 2 * math.sqrt(cases))


@dataclass(frozen=True)
class OperationsYear:
    cases: int
    mix: tuple[float, ...]
    near_miss: NearMiss | None

    @classmethod
    def like(cls, workload: Workload, usual_mix: list[float], near_miss: NearMiss | None) -> "OperationsYear":
        """The peers' case mix, moved to about the unit's mean risk."""
        mix = np.array(usual_mix or workload.mix)
        wanted = round(float(logit(float(np.mean(workload.mix)))) / _RISK_CLASS_WIDTH) * _RISK_CLASS_WIDTH
        for _ in range(20):
            mix = expit(logit(mix) + wanted - logit(mix.mean()))
        return cls(class_size(workload.volume), tuple(float(f"{risk:.6g}") for risk in mix), near_miss)

    def horizon(self, view: View) -> int:
        return 12 if view == "months" else _rarely_exceeded(self.cases)

    def draw(self, generator: np.random.Generator, runs: int, change: Change | None) -> dict[View, Sample]:
        law = Binary(generator.choice(self.mix, self.cases))
        truth = law.changed(change.over(self.cases, 1.0)) if change else law
        events = truth.draw(generator, (runs, self.cases))
        month = np.sort(generator.integers(12, size=self.cases))
        months = PooledCounts(law.risk, month, periods=12)
        by_month = np.where(months.cases > 0, events @ np.eye(12)[month], np.nan)
        samples: dict[View, Sample] = {"cases": Sample(events, law), "months": Sample(by_month, months)}
        if self.near_miss:
            # Near misses are drawn given the outcomes, so that every chart sees the same patients.
            pairs = pairs_law(law.risk, self.near_miss)
            first, after_first = pairs.risks[0], multiply_odds(pairs.risks[1], math.exp(self.near_miss[2]))
            chance = np.where(events == 1, first * after_first / law.risk, first * (1 - after_first) / (1 - law.risk))
            samples["pairs"] = Sample(np.stack([generator.random(events.shape) < chance, events], axis=-1), pairs)
        return samples


@dataclass(frozen=True)
class ValuesYear:
    cases: int
    shape: tuple[float, ...]
    """Equally likely standardised values."""
    baseline_cases: int

    def horizon(self, view: View) -> int:
        return _rarely_exceeded(self.cases)

    def draw(self, generator: np.random.Generator, runs: int, change: Change | None) -> dict[View, Sample]:
        # Each run has its own error in the baseline's mean.
        error = generator.standard_normal((runs, 1)) / math.sqrt(self.baseline_cases)
        values = generator.choice(self.shape, (runs, self.cases)) + error
        return {"values": Sample(values + change.over(self.cases, 0.0) if change else values, Values())}
