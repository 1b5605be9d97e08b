"""The limit solver that serves any sequential procedure: it simulates a year that is typical of the unit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqmon.monitoring.charts.running import UnitCharts
from seqmon.monitoring.core.calendar import Span
from seqmon.monitoring.core.choices import ChosenChart
from seqmon.monitoring.core.records import Limit
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.limits.simulated_years import (
    JOINT_RUNS,
    TAIL_CHANCES,
    SimulatedLimit,
    cusum_quantiles,
    procedure_for_year,
    simulate_limits,
)
from seqmon.monitoring.years.typical_year import TypicalYear
from seqmon.procedures import Cusum

_PERIODS_SIMULATED_TOGETHER = 13

TypicalYearOf = Callable[[Unit, Span], TypicalYear | None]
"""Gives a unit's typical year for one of its monitoring years, as a reference's `typical_year` does."""


@dataclass(frozen=True)
class SimulatedLimits:
    """Sets all of a unit's limits anew for each monitoring year, by simulation."""

    setup: Setup
    typical_year: TypicalYearOf
    improving_year: TypicalYearOf | None = None
    """Gives the year for the chart that watches for improvement, if that is charted against another level."""

    def limits(self, unit: Unit) -> list[Limit]:
        """Return a limit for each of the unit's monitoring years, for every chart but the look-backs."""
        return self.limits_of(unit, [chart for chart in self.setup.charts if chart.role != "look-back"])

    def limits_of(self, unit: Unit, charts: Sequence[ChosenChart]) -> list[Limit]:
        """Return a limit for each of the unit's monitoring years, for these charts only."""

        def solve_year(year: Span) -> Mapping[str, SimulatedLimit]:
            usual = self.typical_year(unit, year)
            charts_by_year: dict[TypicalYear | None, list[ChosenChart]] = {}
            for chart in charts:
                typical = self.improving_year(unit, year) if chart.role == "better" and self.improving_year else usual
                charts_by_year.setdefault(typical, []).append(chart)
            solved: dict[str, SimulatedLimit] = {}
            for typical, own_charts in charts_by_year.items():
                solved |= cached_limits(self.setup, own_charts, typical) if typical else {}
            return solved

        return yearly_limits(self.setup, unit, charts, solve_year)

    def p_value(self, unit: Unit, charts: UnitCharts) -> float | None:
        """Return the in-control chance that a CUSUM of the latest year, never restarted, would now stand this high."""
        return simulated_p_value(self.setup, unit, charts, self.typical_year)


def cached_limits(
    setup: Setup, charts: Sequence[ChosenChart], year: TypicalYear, *, rough: bool = False
) -> Mapping[str, SimulatedLimit]:
    """Return each chart's limit for such a year, at its role's false-signal rate. The answer is cached."""
    if not charts:
        return {}
    budgets = [setup.budget(chart.role) for chart in charts]
    chart_keys = [chart.cache_key for chart in charts]
    question = chart_keys, repr(year), repr(setup.indicator.false_alarms), setup.tuned_change, setup.seed, rough
    return setup.cache.get(
        question, lambda: simulate_limits(setup, charts, budgets, year, rough=rough), dict[str, SimulatedLimit]
    )


def yearly_limits(
    setup: Setup, unit: Unit, charts: Sequence[ChosenChart], solve_year: Callable[[Span], Mapping[str, SimulatedLimit]]
) -> list[Limit]:
    """Return each chart's limit for each of the unit's monitoring years, in order of chart and then of time.

    `solve_year` gives a year's limits by chart. A chart that it leaves out is not judged in that year.
    """
    if not charts:
        return []
    limits: dict[str, list[Limit]] = {chart.name: [] for chart in charts}
    for place, year in enumerate(unit.monitoring_years(setup.calendar)):
        solved = solve_year(year)
        runs_with_a_false_signal = {run for own in solved.values() for run in own.false_signal_runs or ()}
        joint_chance = len(runs_with_a_false_signal) / JOINT_RUNS
        years_monitored = setup.calendar.years_monitored(unit.while_active(year))
        for chart in charts:
            # A chart with a fixed limit runs on from year to year, as the papers have it, if nothing else changes.
            runs_on = place > 0 and chart.has_fixed_limit and not chart.needs_horizon and chart.view != "ranges"
            limit = Limit(
                chart=chart.name, role=chart.role, start=year.start, fresh=not runs_on, procedure=chart.procedure.name
            )
            if chart.name in solved:
                limit = _with_solution(limit, solved[chart.name], joint_chance, years_monitored)
            limits[chart.name].append(limit)
    return [limit for own_limits in limits.values() for limit in own_limits]


def simulated_p_value(setup: Setup, unit: Unit, charts: UnitCharts, typical_year: TypicalYearOf) -> float | None:
    """Return the in-control chance that a CUSUM of the unit's latest year, never restarted, would stand this high.

    The CUSUM runs on the indicator's first view, whatever its primary chart is. With no data or no baseline it is None.
    """
    view = setup.views[0]
    series = charts.series[view]
    observed_dates = series.dates[~np.isnan(series.observed)]
    if not len(observed_dates):
        return None
    year = setup.calendar.year_on(observed_dates[-1].item())
    typical = typical_year(unit, year)
    if typical is None:
        return None

    # A VLAD is a kind of CUSUM whose statistic is not the sum, so only the tuning is taken from the primary.
    primary = procedure_for_year(setup.primary, typical)
    sizes = ("odds_ratio", "rate_ratio", "shift") if isinstance(primary, Cusum) else ()
    tuning = {name: getattr(primary, name) for name in sizes}
    cusum = Cusum(limit=1.0).replace(direction=setup.indicator.bad_side, **tuning)
    in_year = year.within(series.dates)
    sums = cusum.run(series.observed[in_year], series.law.take(in_year)).table["statistic"].drop_nulls().abs()
    if sums[-1] <= 0:
        return 1.0

    # Drawing the years is the cost, so a whole quarter's weeks take their quantiles from the same draws.
    together = 1 if setup.traits.by_case else _PERIODS_SIMULATED_TOGETHER
    first_length = len(sums) - (len(sums) - 1) % together
    lengths = range(first_length, first_length + together)
    quantiles = setup.cache.get(
        ("tails", repr(cusum), repr(typical), lengths, setup.seed),
        lambda: cusum_quantiles(cusum, view, typical, lengths, setup.seed),
        list[list[float]],
    )[len(sums) - first_length]
    quantiles_reaching = int(np.sum(np.array(quantiles) >= sums[-1]))
    return float(TAIL_CHANCES[min(quantiles_reaching, len(quantiles) - 1)])


def _with_solution(limit: Limit, solved: SimulatedLimit, joint_chance: float, years_monitored: float) -> Limit:
    """Fill a blank record of a limit from its simulation.

    A supporting chart gets the chance that any of them signals falsely. Another gets the chance that it has spent.
    """
    is_supporting = limit.role == "supporting"
    return replace(
        limit,
        settings=solved.settings,
        limit=solved.limit,
        alert_limit=solved.alert_limit,
        false_alarm=solved.false_alarm,
        false_alert=solved.false_alert,
        spent=None if is_supporting else solved.false_alarm * years_monitored,
        power=solved.power,
        joint_chance=max(joint_chance, solved.false_alarm) if is_supporting else None,
        method=f"{solved.runs:,} simulated years",
    )
