"""An indicator's time: its baselines, its monitoring years and its excluded periods."""

import calendar
import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from itertools import count, takewhile

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seqmon._arrays import Floats
from seqmon.config.indicators import Indicator
from seqmon.monitoring.tables import STATES

Days = NDArray[np.datetime64]
DAY = dt.timedelta(1)
YEAR_DAYS = 365.25
RECENT = dt.timedelta(weeks=26)
"""How long an alert, or a signal of improvement, stays in a status."""


def add_months(day: dt.date, months: int) -> dt.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return dt.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@dataclass(frozen=True)
class Span:
    """From `start` up to, but not including, `stop`."""

    start: dt.date
    stop: dt.date

    @property
    def holds(self) -> pl.Expr:
        return pl.col("date").is_between(self.start, self.stop, closed="left")

    def within(self, dates: Days) -> slice:
        """Its part of some sorted dates."""
        return slice(*dates.searchsorted(np.array([self.start, self.stop], dtype="datetime64[D]")).tolist())


@dataclass(frozen=True)
class Phase(Span):
    """A time that is judged against one baseline."""

    baseline: Span | None
    reason: str | None = None


@dataclass(frozen=True)
class Calendar:
    indicator: Indicator
    rolls_by_default: bool
    first_day: dt.date
    """Of the data."""
    as_of: dt.date
    complete_to: dt.date

    @property
    def start(self) -> dt.date:
        """Of monitoring."""
        return self.indicator.baseline.end + DAY if self.indicator.baseline else self.first_day

    @property
    def known_to(self) -> dt.date:
        """The last day whose cases' outcomes are all known."""
        return self.complete_to - (self.indicator.follow_up_days + self.indicator.reporting_lag) * DAY

    @property
    def last_year(self) -> Span:
        """The last 12 months with known outcomes."""
        return Span(add_months(self.known_to, -12) + DAY, self.known_to + DAY)

    @cached_property
    def years(self) -> list[Span]:
        """The monitoring years begun so far. A new baseline on a stated date starts a new count."""
        stated = self.indicator.rebaseline if isinstance(self.indicator.rebaseline, list) else []
        origins = sorted({self.start, *(change.date for change in stated)})
        years: list[Span] = []
        for origin, following in zip(origins, [*origins[1:], dt.date.max], strict=True):
            spans = (Span(add_months(origin, 12 * n), min(add_months(origin, 12 * n + 12), following)) for n in count())
            years += takewhile(lambda year: year.start < year.stop and year.start <= self.complete_to, spans)
        return years

    @cached_property
    def phases(self) -> list[Phase]:
        given, rule = self.indicator.baseline, self.indicator.rebaseline
        if given is None:
            return [Phase(self.start, dt.date.max, None)]
        changes: list[tuple[dt.date, Span, str | None]] = [(self.start, Span(given.start, self.start), None)]
        if rule == "yearly" or (rule is None and self.rolls_by_default):
            changes += [(year.start, self._baseline_before(year.start), None) for year in self.years[1:]]
        for change in sorted(rule, key=lambda change: change.date) if isinstance(rule, list) else ():
            own = change.baseline and Span(change.baseline.start, change.baseline.end + DAY)
            if change.date <= self.complete_to:
                changes.append((change.date, own or self._baseline_before(change.date), change.reason))
        stops = [start for start, _, _ in changes[1:]] + [dt.date.max]
        return [Phase(start, stop, baseline, why) for (start, baseline, why), stop in zip(changes, stops, strict=True)]

    def phase_on(self, day: dt.date) -> Phase:
        return next((phase for phase in reversed(self.phases) if phase.start <= day), self.phases[0])

    @property
    def excluded(self) -> pl.Expr:
        periods = [pl.col("date").is_between(period.start, period.end) for period in self.indicator.exclude]
        return pl.any_horizontal(periods) if periods else pl.lit(False)

    def state(self, pending: pl.Expr) -> pl.Expr:
        return (
            pl.when(self.excluded)
            .then(pl.lit("excluded", STATES))
            .when(pending)
            .then(pl.lit("pending", STATES))
            .when(pl.col("date") < self.start)
            .then(pl.lit("earlier", STATES))
            .otherwise(pl.lit("monitored", STATES))
            .alias("state")
        )

    def clock(self, dates: Days | dt.date) -> Floats:
        """Days on a clock that stands still in excluded periods."""
        days = np.asarray(dates, dtype="datetime64[D]").astype(np.int64)
        return (days - np.searchsorted(self._excluded_days, days)).astype(np.float64)

    def years_in(self, span: Span) -> float:
        """How much of it has been monitored so far."""
        start, stop = max(span.start, self.start), min(span.stop, self.known_to + DAY)
        return max(0.0, float(self.clock(stop) - self.clock(start)) / YEAR_DAYS)

    @cached_property
    def _excluded_days(self) -> NDArray[np.int64]:
        days = {
            day
            for period in self.indicator.exclude
            for day in range(period.start.toordinal(), period.end.toordinal() + 1)
        }
        return np.array(sorted(days), dtype=np.int64) - dt.date(1970, 1, 1).toordinal()

    def _baseline_before(self, day: dt.date) -> Span:
        """As long as the first baseline, reaching further back past excluded periods."""
        assert self.indicator.baseline
        length = self.clock(self.start) - self.clock(self.indicator.baseline.start)
        start = day - int(length) * DAY
        while short := int(length - (self.clock(day) - self.clock(start))):
            start -= short * DAY
        return Span(start, day)
