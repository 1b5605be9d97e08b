"""What indicators on single cases share: their states, their months and their past workload."""

import datetime as dt
from abc import ABC
from typing import Any

import polars as pl

from seqmon.monitoring.calendar import Span
from seqmon.monitoring.pooled import Peers
from seqmon.monitoring.shards import rows_in_shard
from seqmon.monitoring.watch import MONITORED, Unit, Watch
from seqmon.monitoring.workload import UNKNOWN_PEERS, peers_before

KNOWN = pl.col("state").is_in(["earlier", "monitored"])


class CaseWatch(Watch, ABC):
    def _rows_needed(self, scored: pl.LazyFrame, shard: int, shards: int) -> pl.DataFrame:
        return rows_in_shard(scored, shard, shards)

    def _with_states(self, rows: pl.DataFrame, unknown: pl.Expr) -> pl.DataFrame:
        pending = (pl.col("date") > self.calendar.known_to) | unknown
        return rows.filter(pl.col("date") <= self.pooled.as_of).with_columns(self.calendar.state(pending), cases=1.0)

    def _peers(self, rows: pl.DataFrame) -> dict[dt.date, Peers]:
        return {year.start: peers_before(rows, year.start, self.calendar) for year in self.calendar.years}

    def _peers_in(self, year: Span) -> Peers:
        return self.pooled.peers.get(year.start, UNKNOWN_PEERS)

    def _months(self, rows: pl.DataFrame, variance: pl.Expr) -> pl.DataFrame:
        """Every month from the first case to the last, by its first day. An unfinished month is pending."""
        month = pl.col("date").dt.month_start()
        sums = (
            rows.filter(KNOWN)
            .group_by(month)
            .agg(
                pl.col("cases", "events").sum(),
                expected=pl.when(~pl.col("expected").has_nulls()).then(pl.col("expected").sum().round(9)),
                variance=variance.sum(),
                monitored=MONITORED.any(),
            )
        )
        every = rows.select(date=pl.date_range(month.first(), month.last(), "1mo"))
        months = every.join(sums, on="date", how="left", maintain_order="left")
        state = self.calendar.state(pl.col("date").dt.month_end() > self.calendar.known_to)
        targets = pl.Series([self.indicator.target_on(day) for day in months["date"]], dtype=pl.Float64)
        return months.with_columns(
            state,
            score=((pl.col("events") - pl.col("expected")) / pl.col("variance").sqrt()).round(9),
            target=targets,
        )

    def _described(self, unit: Unit, signal: dict[str, Any]) -> dict[str, Any]:
        cases = unit.monitored
        if "id" in cases.columns and self.chosen[0].view in ("cases", "pairs", "values"):
            return signal | {"case_id": cases["id"][signal["index"] - 1]}
        return signal
