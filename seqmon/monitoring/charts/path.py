"""The path of one chart over all of a unit's observations, under limits that change from time to time."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from operator import attrgetter
from typing import Any, Self

import numpy as np

from seqmon._arrays import Booleans, Floats, Integers
from seqmon.monitoring.core.calendar import Days, Span
from seqmon.monitoring.core.choices import procedure_of
from seqmon.monitoring.core.records import Limit, Points, Signal
from seqmon.monitoring.core.views import Series
from seqmon.procedures import Vlad
from seqmon.procedures.base import Sequential
from seqmon.procedures.chart import Chart, Labels
from seqmon.procedures.kernel import compiled, threshold

_DRAWN_COLUMNS = ("statistic", "lower", "upper", "centre")


@dataclass(frozen=True, kw_only=True)
class ChartPath:
    """A chart's values at each observation of its series. They are NaN where an observation was not judged."""

    dates: Days
    statistic: Floats
    lower: Floats
    upper: Floats
    centre: Floats
    limit: Floats
    alert_limit: Floats
    levels: Floats
    """The statistic on the scale of `limit`, so that it signals where it is at least as high."""
    signal: Booleans
    fresh: Booleans
    """Where the statistic starts again because a new test, or a new baseline, begins."""
    too_small: Booleans
    """Where a limit was reached by a change that is too small to count."""
    ended: bool = False
    """Whether the procedure is a test that has come to its end, and can no longer signal."""
    reason: str | None = None
    """The reason for the last signal, if the procedure gives one."""

    @classmethod
    def blank(cls, dates: Days) -> Self:
        """Return a path over these dates on which nothing has been judged yet."""
        numbers = {name: np.full(len(dates), np.nan) for name in (*_DRAWN_COLUMNS, "limit", "alert_limit", "levels")}
        flags = {name: np.zeros(len(dates), bool) for name in ("signal", "fresh", "too_small")}
        return cls(dates=dates, ended=False, reason=None, **numbers, **flags)

    def fill(self, places: slice | Booleans, chart: Chart, limit: Limit) -> None:
        """Copy into the path a chart that was run on the observations at these places, under this limit."""
        for name in chart.columns.keys() & _DRAWN_COLUMNS:
            # Adding 0 turns the −0 of a mirrored statistic into 0.
            getattr(self, name)[places] = np.asarray(chart.columns[name]) + 0.0
        self.limit[places] = limit.limit
        self.alert_limit[places] = np.nan if limit.alert_limit is None else limit.alert_limit
        self.levels[places] = chart.levels
        self.signal[places] = chart.signalling

    def take(self, kept: Booleans) -> Self:
        """Return the path at some of its observations only."""
        names = (field.name for field in fields(self) if field.name not in ("ended", "reason"))
        arrays: dict[str, Any] = {name: getattr(self, name)[kept] for name in names}
        return replace(self, **arrays)

    def reaches(self, limits: Floats) -> Booleans:
        """Return whether the chart is at or past these limits at each observation, allowing for rounding."""
        return self.levels >= limits - (1 - threshold(1.0)) * np.abs(limits)

    @property
    def alerting(self) -> Booleans:
        """Whether each observation signals, or is at the alert limit by a change that is large enough to count."""
        return (self.reaches(self.alert_limit) & ~self.too_small) | self.signal

    def since_restart(self, place: int) -> slice:
        """Return the observations from the chart's last start or restart up to, and including, the one at `place`."""
        follows_limit = np.append(True, self.reaches(self.limit)[:-1])
        starts = np.flatnonzero((self.fresh | follows_limit)[: place + 1])
        return slice(int(starts[-1]), place + 1)

    def points(self, kept: Integers | slice = slice(None)) -> Points:
        """Return the points to draw: those at these places, or else all."""
        return Points(
            index=np.arange(1, len(self.dates) + 1)[kept],
            date=self.dates[kept],
            statistic=self.statistic[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            centre=self.centre[kept],
            alert_limit=self.alert_limit[kept],
            signal=self.signal[kept],
            fresh=self.fresh[kept],
        )

    def weekly_places(self) -> Integers:
        """Return the places of each week's highest point, of each restart, and of the first of each run of signals."""
        kept = self.fresh | self.signal
        kept[1:] &= self.fresh[1:] | ~self.signal[:-1]
        _mark_highest(self.dates.view(np.int64) // 7, self.levels, kept)
        return np.flatnonzero(kept)

    def daily_places(self, signals: Sequence[Signal]) -> Integers:
        """Return the places of each day's point that is furthest from 0, and of these signals."""
        kept = np.zeros(len(self.dates), bool)
        kept[[signal.index - 1 for signal in signals]] = True
        _mark_highest(self.dates.view(np.int64), np.abs(self.statistic), kept)
        return np.flatnonzero(kept)


@compiled
def _mark_highest(periods: Integers, levels: Floats, kept: Booleans) -> None:
    """Set `kept` at the first of each period's highest levels. `periods` must be sorted, and NaN counts as lowest."""
    best = 0
    for place in range(len(periods)):
        if levels[place] > levels[best] or (np.isnan(levels[best]) and not np.isnan(levels[place])):
            best = place
        if place + 1 == len(periods) or periods[place + 1] != periods[place]:
            kept[best] = True
            best = place + 1


def by_chart(limits: Sequence[Limit]) -> dict[str, list[Limit]]:
    """Group a unit's limits, which are in order of chart and then of time, by the chart's name."""
    return {chart: list(own) for chart, own in groupby(limits, attrgetter("chart"))}


def with_spans(limits: Sequence[Limit]) -> list[tuple[Limit, Span]]:
    """Pair each of one chart's limits with the time for which it holds: until the next, or for the last without end."""
    stops = [limit.start for limit in limits[1:]] + [dt.date.max]
    return [(limit, Span(limit.start, stop)) for limit, stop in zip(limits, stops, strict=True)]


def run_chart(series: Series, limits: Sequence[Limit]) -> ChartPath:
    """Run one chart over a series, carrying its statistic from each of its limits to the next unless that is `fresh`.

    Observations are left unjudged while the limit is None.
    """
    path = ChartPath.blank(series.dates)
    latest: Chart | None = None
    vlad_total = 0.0
    ended = False
    reason = None
    for limit, span in with_spans(limits):
        if limit.fresh:
            latest = None
            vlad_total = 0.0
        if limit.limit is None:
            continue
        places, observed, law = series.during(span)
        if places.start == places.stop:
            continue
        procedure = procedure_of(limit.procedure, limit.settings)
        assert isinstance(procedure, Sequential)
        path.fresh[places.start] = latest is None
        latest = procedure.run_checked(observed, law, after=latest)
        path.fill(places, latest, limit)
        ended = "ended" in latest.columns and bool(latest.columns["ended"][-1])
        if isinstance(reasons := latest.columns.get("reason"), Labels) and latest.signalling.any():
            reason = reasons.names[reasons.codes[latest.signalling][-1]]
        if isinstance(procedure, Vlad):
            # A VLAD's running total is no part of the recursion's memory, so it is carried over here.
            for column in (path.statistic, path.lower, path.upper):
                column[places] += vlad_total
            totals = latest.columns["statistic"][~np.isnan(latest.columns["statistic"])]
            vlad_total += totals[-1] if len(totals) else 0.0
    return replace(path, ended=ended, reason=reason)
