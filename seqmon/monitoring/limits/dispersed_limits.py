"""The limit solver of counts with a constant dispersion."""

from dataclasses import replace

import numpy as np

from seqmon.monitoring.core.calendar import Span
from seqmon.monitoring.core.choices import procedure_of, settings_of
from seqmon.monitoring.core.records import Limit
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.limits.simulated_limits import SimulatedLimits
from seqmon.monitoring.references.constant_dispersion import ConstantDispersion
from seqmon.monitoring.years.dispersed_year import DispersedYear

_RUNS = 2000


class DispersedLimits:
    """Sets limits by simulation, and gives each u′ chart the spread of the unit's own baseline."""

    def __init__(self, setup: Setup, reference: ConstantDispersion) -> None:
        self._setup = setup
        self._reference = reference
        self._by_ranges = {chart.name for chart in setup.charts if chart.view == "ranges"}
        self._judging = SimulatedLimits(setup, self._judged_year, self._improving_year)
        self._supporting = SimulatedLimits(setup, reference.typical_year)
        self.p_value = self._judging.p_value

    def limits(self, unit: Unit) -> list[Limit]:
        """Return a limit for each of the unit's monitoring years, for every chart but the look-backs.

        The supporting charts are simulated apart, since their higher false-signal rate needs fewer years.
        """
        primary, better, *others = self._setup.charts
        limits = self._judging.limits_of(unit, [primary, better])
        limits += self._supporting.limits_of(unit, [chart for chart in others if chart.role == "supporting"])
        return [
            self._with_own_spread(unit, limit) if limit.chart in self._by_ranges and limit.settings else limit
            for limit in limits
        ]

    def _judged_year(self, unit: Unit, year: Span, *, improving: bool = False) -> DispersedYear | None:
        """Return the typical year of the primary chart. It draws no baseline unless that chart needs its ranges."""
        typical = self._reference.typical_year(unit, year, improving=improving)
        return replace(typical, range_periods=0) if typical and "primary" not in self._by_ranges else typical

    def _improving_year(self, unit: Unit, year: Span) -> DispersedYear | None:
        """Return the typical year of the chart for improvement, or None if not even a year with no events would do.

        Its limit would then lie just beyond such a year's sum, which a little more exposure than planned would reach.
        """
        setup = self._setup
        typical = self._judged_year(unit, year, improving=True)
        if typical is None:
            return None
        better = setup.indicator.better
        chance = setup.cache.get(
            ("no events", repr(typical), better, setup.seed),
            lambda: typical.chance_of_no_events(np.random.default_rng(setup.seed), _RUNS, better),
            float,
        )
        return typical if chance <= setup.budget("better") else None

    def _with_own_spread(self, unit: Unit, limit: Limit) -> Limit:
        """Put the baseline's moving-range estimate into a chart's settings. If it did not vary, there is no limit."""
        own = self._reference.level_on(unit, limit.start).own
        if own is None or own.range_sd is None:
            return Limit(chart=limit.chart, role=limit.role, start=limit.start, fresh=True, procedure=limit.procedure)
        procedure = procedure_of(limit.procedure, limit.settings).replace(dispersion=own.range_sd)
        return replace(limit, settings=settings_of(procedure))
