"""The data model of counts: each week or month has so many events among so many cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl

from seqmon.config.sources import MONTHS_IN, Weekday
from seqmon.config.unit_kinds import REGION, REPORTING_KIND
from seqmon.monitoring.charts.estimates import Estimate, independent_change
from seqmon.monitoring.core import notices
from seqmon.monitoring.core.calendar import DAY
from seqmon.monitoring.core.normal import Z_95
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.records import PeriodTotals
from seqmon.monitoring.core.regions import incomplete_periods
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import Shard, separate_kinds_in
from seqmon.monitoring.core.states import MONITORED, STATES, state_codes
from seqmon.monitoring.core.unit import Unit, split_into_units
from seqmon.monitoring.core.views import Series
from seqmon.monitoring.models.long_periods import dated_by_long_period
from seqmon.outcomes import Counts
from seqmon.outcomes.events import multiply_odds


class PeriodCounts:
    """Counts by period, as they were sent or as added up from shorter ones. A reference gives their `expected`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def prepare(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Return the periods up to the as-of date with their states, and a notice of visits that have not ended."""
        timeframe = self._setup.timeframe
        rows = rows.filter(pl.col("date") <= timeframe.as_of)
        found = []
        if "open" in rows.columns and (open_visits := rows["open"].sum()):
            found.append(notices.note("open_visits", count=int(open_visits)))
        is_partial = pl.lit(False)
        if timeframe.has_long_periods and timeframe.spacing != timeframe.period:
            rows, is_partial = dated_by_long_period(self._setup, rows)
            rows = _add_up(rows, ["date", *separate_kinds_in(rows)])
        elif timeframe.spacing == "day":
            rows, is_partial = self._days_as_periods(rows)
        pending = is_partial | (pl.col("date") > timeframe.known_to)
        return rows.with_columns(self._setup.calendar.state(pending)), found

    def units(self, scored: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
        """Yield a shard's units, each with one row for each period.

        A reference that models each unit has already split the rows, and has marked each with its `kind` and `unit`.
        """
        if "unit" in scored.collect_schema():
            for (kind, code), own_rows in scored.collect().partition_by("kind", "unit", as_dict=True).items():
                if shard.holds(kind, code):
                    yield Unit(kind, code, own_rows)
        else:
            for unit in split_into_units(scored, shard):
                add_up = self._periods_of_region if unit.kind == REGION.name else _periods_of_unit
                yield replace(unit, rows=add_up(unit.rows))

    def _periods_of_region(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add up a region's rows by period. A period that lacks a hospital would give a rate for the others alone.

        Such a period is therefore pending, with the counts received so far, or is a gap if it is not being monitored.
        """
        date, cases = pl.col("date"), pl.col("cases")
        is_incomplete = date.is_in(incomplete_periods(rows, self._setup.source.inactive_after_days).implode())
        periods = _periods_of_unit(rows.filter(cases.is_not_null() | cases.is_null().all().over("date")))
        is_gap = is_incomplete & pl.col("state").is_in(["earlier", "excluded"])
        return periods.with_columns(
            pl.when(~is_gap).then(pl.col("cases", "events")),
            state=pl.when(is_incomplete & MONITORED).then(pl.lit("pending", STATES)).otherwise("state"),
        )

    def periods(self, unit: Unit) -> PeriodTotals:
        """Return every period from the unit's first to its last. One that was never sent is a gap.

        Their 95% ranges and their scores are binomial, unless the reference has given its own.
        """
        dates = self._every_period(unit)
        rows = dates.to_frame("date").join(unit.rows, on="date", how="left", maintain_order="left")
        if "score" not in rows.columns:
            rows = _with_binomial_range(rows)
        rows = rows.with_columns(pl.col("state").fill_null(self._setup.calendar.state(pl.lit(False))))
        targets = pl.Series([self._setup.indicator.target_on(day) for day in dates], dtype=pl.Float64)
        figures = {name: rows[name].to_numpy() for name in ("cases", "events", "expected", "low", "high", "score")}
        return PeriodTotals(date=dates.to_numpy(), state=state_codes(rows), target=targets.to_numpy(), **figures)

    def _every_period(self, unit: Unit) -> pl.Series:
        """Return the date of each period from the unit's first to its last. Months are dated as its own rows are."""
        first, last = unit.rows["date"][0], unit.rows["date"][-1]
        if self._setup.timeframe.period == "week":
            return pl.date_range(first, last, "1w", eager=True)
        months = MONTHS_IN.get(self._setup.timeframe.period, 1)
        month_starts = pl.date_range(first.replace(day=1), last, f"{months}mo", eager=True)
        return month_starts if first.day == 1 else month_starts.dt.month_end()

    def _days_as_periods(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.Expr]:
        """Add daily counts up into periods. Also return an expression for a period that the data covers only in part.

        A week is dated by its last day, and a month by its first.
        """
        source, timeframe = self._setup.source, self._setup.timeframe
        date = pl.col("date")
        if timeframe.period == "week":
            last_weekday = get_args(Weekday).index(source.week_ends) + 1
            period_date = date + pl.duration(days=(last_weekday - date.dt.weekday().cast(pl.Int64)) % 7)
            first_day, last_day = date - 6 * DAY, date
        else:
            period_date = date.dt.month_start()
            first_day, last_day = date, date.dt.month_end()
        covered_to = min(timeframe.known_to, source.complete_to or timeframe.last_day)
        is_partial = (first_day < timeframe.first_day) | (last_day > covered_to)
        return _add_up(rows.with_columns(period_date), ["date", *separate_kinds_in(rows)]), is_partial


def stack_units(rows: pl.DataFrame, units: Sequence[Unit]) -> pl.DataFrame:
    """Put these units' periods in one table, each marked with its `kind` and `unit`, as `PeriodCounts.units` reads it.

    With no unit, the table is the prepared `rows`, of which there are then none.
    """
    parts = [unit.rows.with_columns(kind=pl.lit(unit.kind), unit=pl.lit(unit.code)) for unit in units]
    stacked = pl.concat(parts) if parts else rows.with_columns(kind=pl.lit(""), unit=pl.lit(""))
    # Scored rows have a column for every kind of unit, but adding up kept only that of the kind that reports.
    others = [kind for kind in separate_kinds_in(rows) if kind != REPORTING_KIND.name]
    return stacked.with_columns(**{kind: pl.when(pl.col("kind") == kind).then("unit") for kind in others})


def binomial_series(unit: Unit, expected_column: str = "expected") -> Series:
    """Return the unit's monitored periods as independent binomial counts, whose means are in `expected_column`.

    A period with no cases, or with no expected value, is a gap.
    """
    rows = unit.monitored
    expected, cases = pl.col(expected_column), pl.col("cases")
    when_judged = pl.when(expected.is_not_null() & (cases > 0))
    judged = rows.select(
        cases=when_judged.then(cases), risk=when_judged.then(expected / cases), events=when_judged.then("events")
    )
    return Series(rows["date"].to_numpy(), judged["events"].to_numpy(), Counts(judged["cases"], judged["risk"]))


def estimate_points(series: Series, observations: slice, sign: int, baseline_error: float = 0.0) -> Estimate:
    """Estimate the change within these periods of a binomial series, in percentage points from the expected rate.

    `sign` is 1 for a rise and −1 for a fall. `baseline_error` is the standard error of the expected log odds.
    """
    law = series.law.take(observations)
    assert isinstance(law, Counts)
    log_odds_ratio = independent_change(series.observed[observations], law, sign, baseline_error)
    rate = law.expected[log_odds_ratio.start :].sum() / law.cases[log_odds_ratio.start :].sum()
    return log_odds_ratio.rescaled(lambda size: 100 * float(multiply_odds(rate, np.exp(size)) - rate))


def _with_binomial_range(periods: pl.DataFrame) -> pl.DataFrame:
    """Add each period's `score`, and the `low` and `high` ends of a 95% range, by the normal approximation."""
    expected, cases = pl.col("expected"), pl.col("cases")
    sd = (expected * (1 - expected / cases)).sqrt().fill_nan(None)
    return periods.with_columns(
        low=(expected - Z_95 * sd).clip(0),
        high=pl.min_horizontal(expected + Z_95 * sd, pl.when(expected.is_not_null()).then(cases)),
        score=(pl.col("events") - expected) / sd,
    )


def _periods_of_unit(rows: pl.DataFrame) -> pl.DataFrame:
    """Add up one unit's rows to one for each period, which keeps its state and the first of its hospitals."""
    return _add_up(rows, ["date"], pl.col(REPORTING_KIND.name, "state").first())


def _add_up(rows: pl.DataFrame, key: list[str], *other_columns: pl.Expr) -> pl.DataFrame:
    """Sum the `cases` and `events` of rows with the same key, and average any `risk` over their cases.

    If one of those rows has an unknown number of cases, both sums are null.
    """
    cases, risk = pl.col("cases"), pl.col("risk")
    sums = [pl.when(~cases.has_nulls()).then(pl.col(name).sum()).alias(name) for name in ("cases", "events")]
    if "risk" in rows.columns:
        mean_risk = (risk * cases).sum() / cases.filter(risk.is_not_null()).sum()
        sums.append(mean_risk.fill_nan(None).alias("risk"))
    return rows.group_by(key, maintain_order=True).agg(*sums, *other_columns).sort(key)
