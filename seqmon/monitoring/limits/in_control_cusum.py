"""The in-control distribution of a risk-adjusted CUSUM, carried forward through one unit's own cases.

A fitted model is itself an estimate. For a unit's cases as a whole its error is close to one odds ratio,
whose logarithm is normal with a known spread, so each chance here is an average over that error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqmon._arrays import Floats
from seqmon.design.exact import forward
from seqmon.design.exact.forward import AT_ZERO, Distribution, Patients
from seqmon.design.roots import log_hazard, solve_falling
from seqmon.monitoring.years.workload import Workload
from seqmon.outcomes import Binary

# Three-point Gauss–Hermite quadrature of a standard normal.
_NODES = (-math.sqrt(3), 0.0, math.sqrt(3))
_WEIGHTS = (1 / 6, 2 / 3, 1 / 6)
_NO_ERROR_NODE = 1
# An error this small moves a false-alarm probability by less than 1% of itself.
_NEGLIGIBLE_ERROR = 0.01
_POWER_YEARS = 2
_LARGEST_STATISTIC = 30.0
# A limit this far above a statistic alters the statistic's tail probability by less than a thousandth.
_HEADROOM = 7


class _Node(NamedTuple):
    """One of the errors that the risk model may have."""

    true_odds_ratio: float
    distribution: Distribution
    weight: float


@dataclass(frozen=True)
class InControlCusum:
    """Where a CUSUM would now stand if nothing had changed, under each of the risk model's possible errors."""

    odds_ratio: float
    """The odds ratio that the CUSUM is tuned to."""
    model_error: float = 0.0
    """The standard error of the risk model's log odds."""
    distributions: Sequence[Distribution] = (AT_ZERO,) * len(_NODES)
    """The distribution of the sum at each quadrature node."""

    def false_signal_chance(self, workload: Workload, limit: float) -> float:
        """Return the chance that the sum reaches this limit within a year of this workload, if nothing changes."""
        return sum(
            weight * forward.propagate(_a_year_of(workload, truth), self.odds_ratio, limit, start=start).probability
            for truth, start, weight in self._nodes()
        )

    def limit_for(self, workload: Workload, budget: float) -> float:
        """Return the limit at which the chance of a false signal within a year of this workload is `budget`."""
        start = self.distributions[_NO_ERROR_NODE]
        limit_if_exact = forward.solve_limit(_a_year_of(workload), self.odds_ratio, budget, start=start)
        if self.model_error < _NEGLIGIBLE_ERROR:
            return limit_if_exact

        def excess(limit: float) -> float:
            return log_hazard(self.false_signal_chance(workload, limit)) - log_hazard(budget)

        return solve_falling(excess, limit_if_exact, lowest=limit_if_exact, tolerance=5e-3, resolution=2e-3).limit

    def power(self, workload: Workload, limit: float) -> float:
        """Return the chance of a signal within two years, if the odds now change by the chart's `odds_ratio`."""
        cases = round(_POWER_YEARS * workload.volume)
        patients = forward.drawn(Binary(workload.mix), cases, true_odds_ratio=self.odds_ratio)
        start = self.distributions[_NO_ERROR_NODE]
        return forward.propagate(patients, self.odds_ratio, limit, start=start, fineness=0.5).probability

    def after(self, risks: Floats, limit: float) -> tuple["InControlCusum", float]:
        """Return the state after cases with these risks, restarting at each signal, and the false signals to expect."""
        if not len(risks):
            return self, 0.0
        ends, expected_signals = [], []
        for truth, start, weight in self._nodes():
            patients = forward.in_order(Binary(risks), true_odds_ratio=truth)
            passage = forward.propagate(patients, self.odds_ratio, limit, start=start, restart=True)
            ends.append(passage.end)
            expected_signals.append(weight * passage.probability)
        # With a negligible error one node was followed, and it stands for all.
        distributions = ends * (len(_NODES) // len(ends))
        return InControlCusum(self.odds_ratio, self.model_error, distributions), sum(expected_signals)

    def p_value(self, risks: Floats, statistic: float) -> float:
        """Return the chance that the sum, never restarted, is at least `statistic` after cases with these risks."""
        if statistic <= 0:
            return 1.0
        statistic = min(statistic, _LARGEST_STATISTIC)
        tails = []
        for truth, start, weight in self._nodes():
            patients = forward.in_order(Binary(risks), true_odds_ratio=truth)
            passage = forward.propagate(patients, self.odds_ratio, statistic + _HEADROOM, start=start, restart=True)
            tails.append(weight * float(passage.end.tail(statistic)))
        return max(sum(tails), math.exp(-_LARGEST_STATISTIC))

    def _nodes(self) -> list[_Node]:
        """Return the quadrature nodes of the model's error, or only the one of no error if that is negligible."""
        if self.model_error < _NEGLIGIBLE_ERROR:
            return [_Node(1.0, self.distributions[_NO_ERROR_NODE], 1.0)]
        odds_ratios = np.exp(self.model_error * np.array(_NODES)).tolist()
        return list(map(_Node, odds_ratios, self.distributions, _WEIGHTS))


def _a_year_of(workload: Workload, true_odds_ratio: float = 1.0) -> Patients:
    """Return a Poisson number of patients with this workload's mean volume, whose risks are drawn from its mix."""
    return forward.drawn(Binary(workload.mix), workload.volume, poisson=True, true_odds_ratio=true_odds_ratio)
