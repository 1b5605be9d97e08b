"""The volume and case mix to plan a unit's limits for, from what was known beforehand and nothing later.

Every risk here is that of the adverse outcome.
"""

import datetime as dt
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.monitoring.core.adverse import adverse
from seqmon.monitoring.core.calendar import DAY, YEAR_DAYS, Calendar, Span
from seqmon.monitoring.core.shards import separate_kinds_in
from seqmon.monitoring.core.unit import Unit

_WINDOW_DAYS = (3 * YEAR_DAYS, YEAR_DAYS, YEAR_DAYS / 4)
# An estimate departs from a plan if it differs both by this ratio and by this many standard errors.
_LOG_RATIO_THAT_MATTERS = math.log(1.25)
_STANDARD_ERRORS = 3.0
_MIX_SIZE = 48
_LEAST_CASES_FOR_A_MIX = 20
_WANTED_CASES_FOR_A_MIX = 100
_LEAST_VOLUME = 3.0
_RISK_RANGE = (1e-9, 1 - 1e-5)
# A unit with less history than the first has its peers' volume. Up to the second it does unless its own contradicts it.
_YEARS_FOR_ANY_VOLUME = 1 / 13
_YEARS_FOR_OWN_VOLUME = 0.9
_SOURCE_HAS_STOPPED = dt.timedelta(weeks=2)
# These serve where there is no history at all.
_GUESSED_VOLUME = 100.0
_GUESSED_RISK = 0.05


@dataclass(frozen=True)
class UsualWorkload:
    """What was usual among all units in the 12 months before a monitoring year began. It is empty with no cases."""

    volume: dict[str, float] = field(default_factory=dict)
    """The median number of cases a year, by kind of unit."""
    mix: list[float] = field(default_factory=list)
    """Equally likely risks."""


@dataclass(frozen=True, eq=False)
class Workload:
    """The cases that one unit is expected to have in the coming year."""

    volume: float
    """The number of cases a year."""
    risks: Floats
    """The risks of its own recent cases or, if those are too few, the usual mix."""
    basis: slice
    """The unit's past cases from which the volume was estimated, as places among its `included` rows."""
    guessed: bool = False
    """Whether the volume is a mere guess, because neither the unit nor its peers had any history."""

    @cached_property
    def mix(self) -> tuple[float, ...]:
        """Equally likely risks that summarise `risks`."""
        return tuple(summarise_mix(self.risks))

    @cached_property
    def mean_risk(self) -> float:
        least, most = _RISK_RANGE
        return min(max(float(self.risks.sum()) / len(self.risks), least), most)

    def departs_from(self, planned: "Workload") -> bool:
        """Say whether this later estimate's volume or mean risk is both far from the plan's and too far for chance."""
        if planned.guessed and not self.guessed:
            return True
        count = self.basis.stop - self.basis.start
        if _contradicts(count, count * planned.volume / self.volume):
            return True
        if abs(math.log(self.mean_risk / planned.mean_risk)) <= _LOG_RATIO_THAT_MATTERS:
            return False
        chance_difference = _STANDARD_ERRORS * np.std(planned.mix) / math.sqrt(max(count, 1))
        return bool(abs(self.mean_risk - planned.mean_risk) > chance_difference)


class CaseHistory:
    """The dates and risks of a unit's cases outside excluded periods, from which its workload is estimated."""

    def __init__(self, unit: Unit, calendar: Calendar) -> None:
        rows = unit.included
        self._kind = unit.kind
        self._calendar = calendar
        self._days = calendar.day_numbers(rows["date"].to_numpy())
        risks = rows["risk"].to_numpy() if "risk" in rows.columns else np.full(len(rows), 0.5)
        self._risks = adverse(risks, calendar.indicator.better)

    def workload_on(self, day: dt.date, usual: UsualWorkload) -> Workload:
        """Estimate the unit's workload from its cases before this day. A newcomer is taken to be like its peers."""
        last_day = self._calendar.timeframe.last_day
        if day - last_day > _SOURCE_HAS_STOPPED:
            # Time that no extract covers is no evidence of a lower volume.
            day = last_day + DAY
        today = float(self._calendar.day_numbers(day))
        stop = int(np.searchsorted(self._days, today))
        basis, years = self._recent_cases(today, stop)
        count = stop - basis.start

        usual_volume = usual.volume.get(self._kind)
        is_like_peers = years < _YEARS_FOR_ANY_VOLUME or (
            years < _YEARS_FOR_OWN_VOLUME and usual_volume is not None and not _contradicts(count, usual_volume * years)
        )
        volume = (usual_volume or _GUESSED_VOLUME) if is_like_peers else count / years

        risks = self._risks[max(0, min(basis.start, stop - _WANTED_CASES_FOR_A_MIX)) : stop]
        if len(risks) < (_LEAST_CASES_FOR_A_MIX if usual.mix else 1):
            risks = np.array(usual.mix or [_GUESSED_RISK])
        guessed = is_like_peers and usual_volume is None
        return Workload(max(float(f"{volume:.3g}"), _LEAST_VOLUME), risks, basis, guessed)

    def _recent_cases(self, today: float, stop: int) -> tuple[slice, float]:
        """Choose the cases, of the first `stop`, from which to estimate the volume, and give the years they span.

        They are those of the last three years, unless the last year or the last quarter shows another volume.
        """
        if stop == 0:
            return slice(0, 0), 0.0
        chosen_first, chosen_days = None, 0.0
        for window_days in _WINDOW_DAYS:
            days = min(window_days, today - self._days[0])
            first = int(np.searchsorted(self._days, today - days))
            if chosen_first is None or _contradicts(stop - first, (stop - chosen_first) * days / chosen_days):
                chosen_first, chosen_days = first, days
        return slice(chosen_first, stop), chosen_days / YEAR_DAYS


def summarise_mix(risks: Floats) -> list[float]:
    """Summarise many risks as 48 equally likely ones: the means of equal slices of the cases, ordered by risk."""
    if not len(risks):
        return []
    edges = np.linspace(0, len(risks), _MIX_SIZE + 1)
    totals = np.interp(edges, np.arange(len(risks) + 1), np.append(0, np.cumsum(np.sort(risks))))
    means = np.clip(np.diff(totals) / np.diff(edges), *_RISK_RANGE)
    return [float(f"{risk:.5g}") for risk in means.tolist()]


def usual_workloads(rows: pl.DataFrame, calendar: Calendar) -> dict[dt.date, UsualWorkload]:
    """Return what was usual among all units' cases as each monitoring year began, by that year's first day."""
    return {year.start: _usual_before(rows, year.start, calendar) for year in calendar.years}


def _usual_before(rows: pl.DataFrame, day: dt.date, calendar: Calendar) -> UsualWorkload:
    """Return the median volume of each kind of unit, and the overall case mix, in the 365 days before this one."""
    year = Span(max(day - dt.timedelta(365), calendar.timeframe.first_day), day)
    needed = rows.select("date", "state", *separate_kinds_in(rows), "^risk$")
    recent = needed.filter(year.holds, pl.col("state") != "excluded")
    if recent.is_empty():
        return UsualWorkload()
    years = calendar.days_between(year.start, year.stop) / YEAR_DAYS
    counts_by_kind = {kind: recent[kind].drop_nulls().unique_counts().to_numpy() for kind in separate_kinds_in(rows)}
    risks = recent["risk"].drop_nulls().to_numpy() if "risk" in recent.columns else np.empty(0)
    return UsualWorkload(
        volume={kind: float(np.median(counts)) / years for kind, counts in counts_by_kind.items() if len(counts)},
        mix=summarise_mix(adverse(risks, calendar.indicator.better)),
    )


def _contradicts(count: float, expected: float) -> bool:
    """Say whether a Poisson count is both 25% and 3 standard errors from its mean."""
    ratio = math.exp(_LOG_RATIO_THAT_MATTERS)
    is_far = not expected / ratio <= count <= expected * ratio
    # The square root of a Poisson count has the standard error 1/2.
    return is_far and abs(math.sqrt(count) - math.sqrt(expected)) > _STANDARD_ERRORS / 2
