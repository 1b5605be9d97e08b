"""The three parts of which an indicator's monitoring is composed: a data model, a reference and a limit solver.

They are protocols. A part inherits nothing, and `assembly.py` says which parts each indicator gets.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import polars as pl

from seqmon.config.unit_kinds import AUTHORITY
from seqmon.monitoring.charts.running import UnitCharts
from seqmon.monitoring.core.calendar import Span
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.record_tables import UnitKey
from seqmon.monitoring.core.records import Limit, PeriodTotals
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import ALL_UNITS, Shard
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.years.typical_year import TypicalYear

_MANY_SHARDS = 10_000


class DataModel(Protocol):
    """What an indicator's data is, whatever it is compared with. The data models are in `models/`."""

    def prepare(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Return the ingested rows up to the as-of date with their `state`, `cases` and `events`, and any notices."""

    def units(self, scored: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
        """Yield the hospitals and surgeons of one job's `shard`, each with its own rows from the `score` stage."""

    def periods(self, unit: Unit) -> PeriodTotals:
        """Return the unit's observed and expected totals for each week or month."""


class Reference(Protocol):
    """What units are compared with, once it has been fitted. The references are in `references/`.

    Each has a function beside it that fits it to the prepared rows of all units, in the `score` stage.
    """

    def with_expected(self, unit: Unit) -> Unit:
        """Return the unit with whatever is expected of it in control and is not yet among its scored rows."""

    def typical_year(self, unit: Unit, year: Span) -> TypicalYear | None:
        """Return a year like the unit's to simulate, from what was known when this year began, if it has a baseline."""

    def compare(self, unit: Unit, limits: Sequence[Limit]) -> UnitCharts:
        """Run the unit's charts against the reference, under limits that were set ahead."""


class LimitSolver(Protocol):
    """A way to set limits with a known false-alarm rate. The solvers are in `limits/`."""

    def limits(self, unit: Unit) -> list[Limit]:
        """Return the limits of all the unit's charts, in order of chart and then of time. None uses later data."""

    def p_value(self, unit: Unit, charts: UnitCharts) -> float | None:
        """Return the chance of evidence of deterioration as strong as the unit now shows, if nothing has changed."""


@dataclass(frozen=True)
class IndicatorModel:
    """One indicator's parts, ready for the stages that follow `score`."""

    setup: Setup
    data: DataModel
    reference: Reference
    solver: LimitSolver
    authority: "IndicatorModel | None" = None
    """Where units are compared with their peers, the parts that compare the whole authority with its baseline."""

    def for_unit(self, unit: Unit) -> "IndicatorModel":
        """Return the parts that judge this unit: the authority has its own."""
        return self.authority if self.authority and unit.kind == AUTHORITY.name else self

    def units(self, scored: pl.LazyFrame, shard: Shard = ALL_UNITS) -> Iterator[Unit]:
        """Yield a shard's units, each with its scored rows and their expected values."""
        return (self.for_unit(unit).reference.with_expected(unit) for unit in self.data.units(scored, shard))

    def unit(self, scored: pl.LazyFrame, kind: str, code: str) -> Unit:
        """Return one unit, as `units` gives it, having read few others."""
        units = self.units(scored, Shard.of_unit(kind, code, _MANY_SHARDS))
        return next(unit for unit in units if (unit.kind, unit.code) == (kind, code))

    def key_of(self, unit: Unit) -> UnitKey:
        """Return the columns that mark a row of a table as this indicator's and this unit's."""
        return UnitKey(self.setup.name, unit.kind, unit.code)
