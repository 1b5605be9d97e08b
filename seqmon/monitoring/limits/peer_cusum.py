"""The distribution of a risk-adjusted CUSUM in an ordinary unit, whose true odds are offset from its peers'.

Each chance is worked out exactly at a few offsets, interpolated between them, and averaged over the `Spread`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seqmon._arrays import Floats
from seqmon.design.exact import forward
from seqmon.design.exact.forward import AT_ZERO, Distribution, Passage, Propagator
from seqmon.design.roots import solve_falling
from seqmon.monitoring.peers.spread import STANDARD_GRID, Spread
from seqmon.monitoring.years.workload import Workload, summarise_mix
from seqmon.outcomes import Binary
from seqmon.outcomes.events import multiply_odds

# The offsets, in standard deviations towards the watched side. Nearly all false alarms come from the upper ones.
_NODES = np.array([-2.0, -0.5, 0.75, 1.6, 2.4, 3.3, 5.0])
_WIDTHS = np.diff(_NODES)
# Where each of `STANDARD_GRID` lies: the node before it, and its share of the way to the next.
_LEFT_NODE = np.clip(np.searchsorted(_NODES, STANDARD_GRID) - 1, 0, len(_WIDTHS) - 1)
_SHARE_OF_WIDTH = np.clip((STANDARD_GRID - _NODES[_LEFT_NODE]) / _WIDTHS[_LEFT_NODE], 0, 1)
_FINENESS = 0.4
_POWER_YEARS = 2
_LEAST_CHANCE = 1e-14
_LARGEST_STATISTIC = 30.0
# A sum this far above a statistic is taken never to come back below it.
_HEADROOM = 7


class _Year(NamedTuple):
    """A year of one workload, for each offset, and the chance of a false signal at each limit tried so far."""

    propagators: list[Propagator]
    chances: dict[float, float]


@dataclass(frozen=True)
class PeerCusum:
    """Where a CUSUM would now stand in an ordinary unit, for each of several offsets from its peers."""

    odds_ratio: float
    """The odds ratio that the CUSUM is tuned to."""
    spread: Spread
    distributions: Sequence[Distribution] = (AT_ZERO,) * len(_NODES)
    _years: dict[Workload, _Year] = field(default_factory=dict, init=False, compare=False)

    def false_signal_chance(self, workload: Workload, limit: float) -> float:
        """Return the chance that an ordinary unit's sum reaches this limit within a year of this workload."""
        if workload not in self._years:
            self._years[workload] = _Year(self._propagators(workload.mix, workload.volume, poisson=True), {})
        propagators, chances = self._years[workload]
        if limit not in chances:
            passages = _passages(propagators, limit, restart=False)
            chances[limit] = self._mean_chance([passage.probability for passage in passages])
        return chances[limit]

    def limit_for(self, workload: Workload, budget: float) -> float:
        """Return the limit, to six places, at which the chance of a false signal within such a year is `budget`."""

        def excess(limit: float) -> float:
            return math.log(self.false_signal_chance(workload, round(limit, 6)) / budget)

        jump = abs(math.log(self.odds_ratio))
        # The guess and its slope are about right with no spread. They affect only the number of steps.
        guess = math.log1p(workload.volume * workload.mean_risk * (jump * min(self.odds_ratio, 1)) ** 2 / 5 / budget)
        slope = -1.4
        if workload in self._years:
            *_, (other, other_chance), (last, last_chance) = [(0.0, 1.0), *self._years[workload].chances.items()]
            slope = min(math.log(last_chance / other_chance) / (last - other), -0.1)
            guess = max(last + math.log(budget / last_chance) / slope, last / 2)
        root = solve_falling(excess, guess, slope=slope, lowest=jump / 2, tolerance=0.02, resolution=0.02)
        return round(root.limit, 6)

    def power(self, workload: Workload, limit: float) -> float:
        """Return the chance of a signal within two years, if an ordinary unit's odds now change by `odds_ratio`."""
        propagators = self._propagators(workload.mix, round(_POWER_YEARS * workload.volume), change=self.odds_ratio)
        return self._mean_chance([passage.probability for passage in _passages(propagators, limit, restart=False)])

    def after(self, risks: Floats, limit: float) -> tuple["PeerCusum", float]:
        """Return the state after cases with these risks, restarting at each signal, and the false signals to expect."""
        if not len(risks):
            return self, 0.0
        passages = _passages(self._propagators(summarise_mix(risks), len(risks)), limit, restart=True)
        signals = self._mean_count([passage.probability for passage in passages])
        return replace(self, distributions=[passage.end for passage in passages]), signals

    def p_value(self, risks: Floats, statistic: float) -> float:
        """Return the chance that the sum, never restarted, is at least `statistic` after cases with these risks."""
        if statistic <= 0:
            return 1.0
        statistic = min(statistic, _LARGEST_STATISTIC)
        passages = _passages(self._propagators(summarise_mix(risks), len(risks)), statistic + _HEADROOM, restart=False)
        return self._mean_chance([passage.probability + float(passage.end.tail(statistic)) for passage in passages])

    def _propagators(
        self, mix: Sequence[float], count: float, *, poisson: bool = False, change: float = 1.0
    ) -> list[Propagator]:
        """Prepare to carry each offset's sum through these patients, whose odds may also have had a `change`.

        The chart's risks have the margin, and the true ones do not.
        """
        side = math.copysign(1, self.odds_ratio - 1)
        charted = Binary(multiply_odds(np.array(mix), math.exp(side * self.spread.margin)))
        patients = forward.drawn(charted, count, poisson=poisson)
        ratios = change * np.exp(side * (self.spread.sd * _NODES - self.spread.margin))
        return [
            Propagator(replace(patients, true_risk=true_risks), self.odds_ratio, start)
            for true_risks, start in zip(multiply_odds(patients.risk, ratios[:, None]), self.distributions, strict=True)
        ]

    def _mean_count(self, counts: Sequence[float]) -> float:
        """Average the offsets' expected numbers of signals, whose logarithm is smooth in the offset."""
        return float(np.exp(_interpolated(np.log(np.maximum(counts, _LEAST_CHANCE)))) @ self.spread.chances)

    def _mean_chance(self, chances: Sequence[float]) -> float:
        """Average the offsets' probabilities, whose cumulative hazard has a logarithm that is smooth in the offset."""
        log_hazards = np.log(-np.log1p(-np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE)))
        return min(float(-np.expm1(-np.exp(_interpolated(log_hazards))) @ self.spread.chances), 1.0)


def _passages(propagators: Sequence[Propagator], limit: float, *, restart: bool) -> list[Passage]:
    """Carry each offset's sum through its patients. The grid is coarse, and overstates a chance by up to 3% of it."""
    return [propagator.on_grid(limit, restart, _FINENESS) for propagator in propagators]


def _interpolated(values: Floats) -> Floats:
    """Interpolate values at the nodes on to `STANDARD_GRID`, by a monotone cubic that is level beyond the end nodes.

    scipy's `pchip_interpolate` would take longer than the propagations whose results it joins.
    """
    secants = np.diff(values) / _WIDTHS
    before, after = secants[:-1], secants[1:]
    harmonic_means = np.divide(2 * before * after, before + after, out=0 * before, where=before * after > 0)
    slopes = np.concatenate([secants[:1], harmonic_means, secants[-1:]])
    left, share = _LEFT_NODE, _SHARE_OF_WIDTH
    bend = (1 - share) * (slopes[left] - secants[left]) - share * (slopes[left + 1] - secants[left])
    return values[left] + _WIDTHS[left] * share * (secants[left] + (1 - share) * bend)
