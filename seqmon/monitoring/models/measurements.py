"""The data model of measurements: each case has a value, such as a pain score."""

from collections.abc import Iterator

import polars as pl

from seqmon.monitoring.core import notices
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.records import PeriodTotals
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.core.unit import Unit, split_into_units
from seqmon.monitoring.core.views import Series
from seqmon.monitoring.models.cases import MonthlyTotals, with_states
from seqmon.outcomes import Values


class Measurements:
    """Measurements, with one row for each. A reference must give each row its `expected` value and its `sd`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._months = MonthlyTotals(setup)

    def prepare(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Return the measurements that have a value, and a notice of any that have none.

        The value is put in `events`, or its logarithm is if the indicator is on that scale.
        """
        empty = rows["value"].null_count()
        found = [notices.note("empty_values", count=empty)] if empty else []
        rows = rows.drop_nulls("value").rename({"value": "events"})
        if self._setup.traits.log_scale:
            rows = rows.with_columns(pl.col("events").log())
        return with_states(self._setup, rows), found

    def units(self, scored: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
        """Yield a shard's units, each with its own measurements."""
        return split_into_units(scored, shard)

    def periods(self, unit: Unit) -> PeriodTotals:
        """Return the sum of the unit's values in each month, beside the sum expected."""
        months, _ = self._months.of(unit, unit.column("sd") ** 2)
        return months


def series_of_values(unit: Unit) -> Series:
    """Return the unit's monitored measurements, each with its in-control mean and standard deviation.

    Where the rows have a range of scores, values are winsorised to it. Limits are simulated from the baseline's values,
    which cannot show how often a more extreme one comes, and one very long stay would otherwise raise an alarm.
    """
    rows = unit.monitored
    if "highest_score" in rows.columns:
        ends = (pl.col("expected") + pl.col("sd") * pl.col(name) for name in ("lowest_score", "highest_score"))
        rows = rows.with_columns(pl.col("events").clip(*ends))
    return Series(rows["date"].to_numpy(), rows["events"].to_numpy(), Values(rows["expected"], rows["sd"]))
