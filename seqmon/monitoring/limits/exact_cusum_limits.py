"""The limit solver of operations. It solves the primary CUSUM's limits exactly, for each unit's own cases."""

import datetime as dt
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

from seqmon._arrays import Floats
from seqmon._files import digest
from seqmon.config.unit_kinds import AUTHORITY
from seqmon.monitoring.charts.running import UnitCharts
from seqmon.monitoring.core.adverse import adverse
from seqmon.monitoring.core.calendar import DAY, YEAR_DAYS, Span, add_months
from seqmon.monitoring.core.choices import ChosenChart, settings_of
from seqmon.monitoring.core.records import Limit
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.limits.in_control_cusum import InControlCusum
from seqmon.monitoring.limits.peer_cusum import PeerCusum
from seqmon.monitoring.limits.simulated_limits import SimulatedLimits
from seqmon.monitoring.peers.spread import Spread
from seqmon.monitoring.references import case_risks
from seqmon.monitoring.references.fits import RiskFit, phase_on
from seqmon.monitoring.years.workload import CaseHistory, Workload
from seqmon.outcomes import Binary
from seqmon.procedures import Cusum, Vlad

# A small unit's growth takes years to show in its counts. So once it has spent more than its budget, by over a fifth
# of a year's, the excess is taken from its next limits, down to half the budget.
_EXCESS_FORGIVEN = 0.2
_LEAST_SHARE_OF_BUDGET = 0.5
# The risk model's error is worked out for the unit's own recent case mix, if it has had enough cases.
_LEAST_CASES_FOR_ERROR = 20
_MOST_CASES_FOR_ERROR = 2000
_P_VALUE_MONTHS = 24

_InControl = InControlCusum | PeerCusum


class _Plan(NamedTuple):
    """What a unit's limits are solved for, from one day on."""

    start: dt.date
    workload: Workload
    model_error: float
    spread: Spread | None
    """Its offset from its peers, which takes the place of `model_error` if it is compared with them."""

    @property
    def cache_key(self) -> tuple[object, ...]:
        """All that a limit takes from the plan."""
        return self.workload.volume, self.workload.mix, self.workload.mean_risk, self.model_error, repr(self.spread)


@dataclass(frozen=True)
class _Solution:
    """A CUSUM's limit for one plan, with its chances. Only the primary chart has a power and an alert limit."""

    limit: float
    false_alarm: float
    power: float | None = None
    alert_limit: float | None = None
    false_alert: float | None = None


@dataclass
class _Stretch:
    """The cases under one of a CUSUM's limits. The in-control sum is carried through them only if it is asked for."""

    blank: _InControl
    """The in-control law in this stretch, with the sum at 0."""
    previous: "_Stretch | None"
    fresh: bool
    risks: Floats
    solution: _Solution = field(init=False)

    @property
    def at_start(self) -> _InControl:
        """Where the sum would stand in control before these cases."""
        if self.fresh or not self.previous:
            return self.blank
        return replace(self.blank, distributions=self.previous.passage[0].distributions)

    @cached_property
    def passage(self) -> tuple[_InControl, float]:
        """Where it would stand after them, and the false signals to expect among them."""
        return self.at_start.after(self.risks, self.solution.limit)

    @property
    def spent_before(self) -> float:
        """The false signals to expect in all earlier stretches."""
        return self.previous.spent_before + self.previous.passage[1] if self.previous else 0.0


@dataclass(frozen=True)
class ExactCusumLimits:
    """Sets the limits of a primary CUSUM by forward propagation, and leaves every other chart to `simulated`."""

    setup: Setup
    fit: RiskFit
    simulated: SimulatedLimits
    spread_on: Callable[[Unit, dt.date], Spread | None] = lambda unit, day: None
    """Gives a unit's spread about its peers on a day, or None while it is compared with the baseline."""

    def limits(self, unit: Unit) -> list[Limit]:
        """Return the limits of all the unit's charts, and of the VLAD that redraws a primary CUSUM as `lives`.

        The authority has no VLAD, as its report draws none.
        """
        if not self.fit.phases:
            return []
        primary, better, *others = self.setup.charts
        if not (isinstance(primary.procedure, Cusum) and primary.procedure.start == 1):
            return self.simulated.limits(unit)
        plans = list(self._plans(unit))
        alarm_limits = self._cusum_limits(unit, primary, plans)
        return [
            *alarm_limits,
            *self._cusum_limits(unit, better, plans),
            *(
                replace(limit, chart="lives", role="companion", procedure=Vlad.name, alert_limit=None)
                for limit in alarm_limits
                if unit.kind != AUTHORITY.name
            ),
            *self.simulated.limits_of(unit, [chart for chart in others if chart.role == "supporting"]),
        ]

    def p_value(self, unit: Unit, charts: UnitCharts) -> float | None:
        """Return the in-control chance that a CUSUM of the last two years, never restarted, would stand this high.

        It is a CUSUM whatever the primary chart is, and never reaches back past a baseline set on a stated date.
        """
        two_years_ago = add_months(self.setup.timeframe.known_to, -_P_VALUE_MONTHS) + DAY
        since = max([two_years_ago, *self.setup.calendar.stated_starts])
        recent = Span(since, dt.date.max).within(charts.series["cases"].dates)
        rows = unit.monitored[recent]
        if rows.is_empty():
            return None
        odds_ratio = self.setup.tuned_change.effect
        law = charts.series["cases"].law.take(recent)
        statistic = abs(Cusum(odds_ratio=odds_ratio).run(rows["events"], law).columns["statistic"][-1])
        risks = rows["risk"].to_numpy()
        model_error = case_risks.model_error(self.fit.phases[-1].model, rows)
        if spread := self._spread(unit, rows["date"][-1], model_error):
            return PeerCusum(odds_ratio, spread).p_value(risks, statistic)
        return InControlCusum(odds_ratio, model_error).p_value(risks, statistic)

    def _spread(self, unit: Unit, day: dt.date, model_error: float) -> Spread | None:
        """Return the spread that a unit's limits allow for on this day, or None for only the model's error.

        The authority has too many cases to follow one by one, so the model's error is taken as its spread.
        """
        return Spread(model_error) if unit.kind == AUTHORITY.name else self.spread_on(unit, day)

    def _plans(self, unit: Unit) -> Iterator[_Plan]:
        """Yield the dates on which the unit's limits are solved, each with the volume, case mix and model error to use.

        They are the start of each year, and of any month by which the unit's cases are far from the latest plan.
        """
        history = CaseHistory(unit, self.setup.calendar)
        for year in unit.monitoring_years(self.setup.calendar):
            phase = phase_on(self.fit.phases, year.start)
            planned = None
            for month in range(12):
                day = add_months(year.start, month)
                if day >= year.stop or day > self.setup.timeframe.complete_to:
                    break
                workload = history.workload_on(day, self.fit.usual[year.start])
                if planned is None or workload.departs_from(planned):
                    planned = workload
                    past = unit.included[max(0, workload.basis.stop - _MOST_CASES_FOR_ERROR) : workload.basis.stop]
                    has_enough = len(past) >= _LEAST_CASES_FOR_ERROR
                    model_error = case_risks.model_error(phase.model, past) if has_enough else phase.model_error
                    model_error = round(model_error, 3)
                    yield _Plan(day, workload, model_error, self._spread(unit, day, model_error))

    def _cusum_limits(self, unit: Unit, chart: ChosenChart, plans: Sequence[_Plan]) -> list[Limit]:
        """Return a CUSUM's limit for each plan, allowing for where the sum would stand in control after past cases.

        A limit depends only on what came before it, and is cached under that. So in most weeks nothing is solved, and
        the sum is carried through the cases only for the primary chart, to count the false alarms expected so far.
        """
        assert isinstance(chart.procedure, Cusum)
        calendar, odds_ratio = self.setup.calendar, self._adverse_odds_ratio(chart)
        # Pending cases count, or a limit would move when their outcomes came in.
        dates = unit.included["date"].to_numpy()
        risks = adverse(unit.included["risk"].to_numpy(), self.setup.indicator.better)
        fixed_limit = chart.procedure.limit if chart.has_fixed_limit else None
        history = digest(chart.role, odds_ratio, fixed_limit, repr(self.setup.indicator.false_alarms))
        limits: list[Limit] = []
        stretch: _Stretch | None = None
        stops = [plan.start for plan in plans[1:]] + [dt.date.max]
        for plan, stop in zip(plans, stops, strict=False):
            blank = PeerCusum(odds_ratio, plan.spread) if plan.spread else InControlCusum(odds_ratio, plan.model_error)
            # A chart also restarts when a unit passes from the baseline to its peers, or back.
            fresh = not stretch or type(stretch.blank) is not type(blank) or plan.start in calendar.stated_starts
            years = calendar.days_between(plans[0].start, plan.start) / YEAR_DAYS
            stretch = _Stretch(blank, stretch, fresh, risks[Span(plan.start, stop).within(dates)])
            history = digest(history, plan.cache_key, fresh, years)
            solve = partial(self._solve, chart, fixed_limit, stretch, plan.workload, years)
            stretch.solution = solved = self.setup.cache.get(history, solve, _Solution)
            history += hashlib.sha256(stretch.risks.tobytes()).hexdigest()
            limits.append(
                Limit(
                    chart=chart.name,
                    role=chart.role,
                    start=plan.start,
                    fresh=fresh,
                    procedure=chart.procedure.name,
                    settings=settings_of(chart.procedure.replace(limit=solved.limit)),
                    limit=solved.limit,
                    alert_limit=solved.alert_limit,
                    planned_cases=plan.workload.volume,
                    false_alarm=solved.false_alarm,
                    false_alert=solved.false_alert,
                    spent=stretch.passage[1] if chart.role == "primary" else None,
                    power=solved.power,
                    method="forward propagation",
                )
            )
        return limits

    def _solve(
        self, chart: ChosenChart, fixed_limit: float | None, stretch: _Stretch, workload: Workload, years: float
    ) -> _Solution:
        """Solve for a CUSUM's limit, and for the primary chart's lower alert limit. A fixed limit is kept.

        The config's false-signal rates are lowered for a unit whose rate has been too high in the `years` so far.
        """
        budget = self.setup.budget(chart.role)
        years_overspent = stretch.spent_before / budget - years
        share = 1.0
        if years_overspent > _EXCESS_FORGIVEN:
            share = round(max(1 - years_overspent, _LEAST_SHARE_OF_BUDGET), 2)
        in_control = stretch.at_start
        limit = fixed_limit or round(in_control.limit_for(workload, share * budget), 6)
        solved = _Solution(limit, in_control.false_signal_chance(workload, limit))
        if chart.role != "primary":
            return solved
        alert_budget = share * self.setup.indicator.false_alarms.alert
        alert_limit = min(limit, round(in_control.limit_for(workload, alert_budget), 6))
        false_alert = in_control.false_signal_chance(workload, alert_limit)
        power = in_control.power(workload, limit)
        return replace(solved, power=power, alert_limit=alert_limit, false_alert=false_alert)

    def _adverse_odds_ratio(self, chart: ChosenChart) -> float:
        """Return the odds ratio of the adverse outcome that a one-sided CUSUM is tuned to."""
        assert isinstance(chart.procedure, Cusum)
        [odds_ratio] = chart.procedure.effects(Binary(0.5)).values()
        return odds_ratio if self.setup.indicator.better == "lower" else 1 / odds_ratio
