"""One unit's rows of one indicator."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from seqmon._arrays import Floats, places_where
from seqmon.monitoring.core.calendar import DAY, Calendar, Days, Span
from seqmon.monitoring.core.shards import Shard, kinds_in
from seqmon.monitoring.core.states import KNOWN_STATES, State, StateCodes, in_state, state_codes


@dataclass(frozen=True)
class Unit:
    """A hospital, a surgeon or the whole authority, with its scored rows of one indicator."""

    kind: str
    """The name of its kind, from `config/unit_kinds.py`."""
    code: str
    rows: pl.DataFrame
    """Its rows in order of date, with at least `date`, `state`, `cases`, `events` and `expected`."""
    all_rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Every unit's rows, where a unit is compared with the others case by case. Otherwise it is empty."""
    dispersion: float = 1.0
    """The in-control variance of one of its periods, as a multiple of the variance if its cases were independent."""

    @cached_property
    def dates(self) -> Days:
        return self.rows["date"].to_numpy()

    @cached_property
    def states(self) -> StateCodes:
        return state_codes(self.rows)

    def column(self, name: str) -> Floats:
        """Return a numeric column of its rows as an array, with NaN for null. Polars is slow on so few rows."""
        return self.rows[name].to_numpy()

    @cached_property
    def monitored(self) -> pl.DataFrame:
        """The rows that are charted."""
        return self._rows_in_state("monitored")

    @cached_property
    def included(self) -> pl.DataFrame:
        """The rows outside excluded periods. Pending ones are among them, as their dates and risks are known."""
        return self._rows_in_state(*KNOWN_STATES, "pending")

    def while_active(self, span: Span) -> Span:
        """Return the part of a span that lies between the unit's first row and its last."""
        dates = self.rows["date"]
        return Span(max(span.start, dates[0]), min(span.stop, dates[-1] + DAY))

    def monitoring_years(self, calendar: Calendar) -> list[Span]:
        """Return the monitoring years from the one that holds the unit's first row onwards."""
        first_day: dt.date = self.rows["date"][0]
        return [year for year in calendar.years if year.stop > first_day]

    def _rows_in_state(self, *states: State) -> pl.DataFrame:
        return self.rows[places_where(in_state(self.states, *states))]


def split_into_units(rows: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
    """Yield the shard's units in order, reading only their rows. A row may go to one unit of each kind."""
    for kind in kinds_in(rows):
        if codes := shard.codes(rows, kind):
            # What is expected of a case among the units of another kind is of no use here.
            others = [f"^(expected|foreseen|sd):{other}$" for other in kinds_in(rows) if other != kind]
            own = rows.filter(pl.col(kind).is_in(codes)).select(pl.exclude(others))
            parts = own.collect(engine="streaming").partition_by(kind, as_dict=True)
            yield from (Unit(kind, code, parts.pop((code,))) for code in codes)
