"""The data model of measurements in groups, where each subject may be measured at several visits.

If the groups are hospitals or surgeons, each is a unit, and is tested against all the rest. If they are treatment
arms, the authority is the one unit, and a signal names the arm.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from seqmon.config.sources import Source
from seqmon.config.unit_kinds import REGION, REPORTING_KIND, UNIT_KINDS
from seqmon.errors import InputError
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.records import PeriodTotals
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.core.unit import Unit, split_into_units
from seqmon.monitoring.models.measurements import Measurements

_OWN_GROUP = "own"


class Groups(NamedTuple):
    """The groups among which one unit's rank tests are run."""

    rows: pl.DataFrame
    """All the indicator's rows, each with its `group`."""
    own: str | None
    """The group that is the unit itself, or None if the groups are treatment arms."""


class GroupedMeasurements:
    """Measurements with a `subject` and a `visit`. Each unit is given every unit's rows, to be ranked among them."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._measurements = Measurements(setup)

    def prepare(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Prepare the rows as measurements, and refuse a repeated visit. With no subjects, each row is one."""
        if "subject" not in rows.columns:
            rows = rows.with_columns(subject=pl.int_range(pl.len()).cast(pl.String), visit=1.0)
        visit_key = ["subject", "visit", "group" if "group" in rows.columns else REPORTING_KIND.name]
        repeats = rows.filter(~pl.struct(visit_key).is_first_distinct())
        if len(repeats):
            first = repeats.row(0, named=True)
            raise InputError(
                f"{first['file']}, row {first['row']}, column {self._setup.source.columns.visit!r}: "
                f"subject {first['subject']!r} already has a visit {first['visit']:g}"
            )
        return self._measurements.prepare(rows)

    def units(self, scored: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
        """Yield the shard's units that are compared as groups, or for treatment arms the authority as one unit."""
        all_rows = scored.collect()
        kinds = _compared_kinds(self._setup.source)
        units: Iterator[Unit]
        if kinds:
            units = (unit for unit in split_into_units(all_rows.lazy(), shard) if unit.kind in kinds)
        else:
            codes = dict.fromkeys(UNIT_KINDS, pl.lit(None, pl.String))
            codes[REPORTING_KIND.name] = pl.lit(self._setup.authority)
            units = split_into_units(all_rows.lazy().with_columns(**codes), shard)
        return (replace(unit, all_rows=all_rows) for unit in units)

    def periods(self, unit: Unit) -> PeriodTotals:
        """Return the sum of the unit's values in each month."""
        return self._measurements.periods(unit)


def groups_of(source: Source, unit: Unit) -> Groups:
    """Return all the indicator's rows, labelled with the groups among which this unit's rank tests are run."""
    if not _compared_kinds(source):
        return Groups(unit.all_rows if source.columns.group else unit.all_rows.with_columns(group=pl.lit("")), None)
    # The space keeps another unit's code from being the label of the unit's own group.
    group = pl.when(pl.col(unit.kind) == unit.code).then(pl.lit(_OWN_GROUP)).otherwise(pl.col(unit.kind) + " ")
    # Two hospitals may use one code for different subjects.
    subject = pl.format("{}\n{}", REPORTING_KIND.name, "subject")
    return Groups(unit.all_rows.with_columns(group=group.fill_null(""), subject=subject), _OWN_GROUP)


def _compared_kinds(source: Source) -> list[str]:
    """Return the kinds of unit that are compared as groups: all that have a column, or the one that is the `group`.

    Where hospitals are compared, so are any regions.
    """
    kinds = [kind for kind, column in source.unit_columns.items() if source.columns.group in (None, column)]
    return [REGION.name, *kinds] if REPORTING_KIND.name in kinds else kinds
