"""Indicators on counts by week or month, each unit against its own baseline."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl

from seqmon.config.sources import Weekday
from seqmon.monitoring.calendar import DAY, Span
from seqmon.monitoring.charts import Path, Row, Series
from seqmon.monitoring.choices import View
from seqmon.monitoring.count_years import BinomialYear
from seqmon.monitoring.estimates import Estimate
from seqmon.monitoring.pooled import Pooled, Reference
from seqmon.monitoring.references import phase_fields
from seqmon.monitoring.rehearsal import Year
from seqmon.monitoring.tables import KNOWN, LEAST_PERIODS, PERIODS, UNIT, Columns, columns_of
from seqmon.monitoring.unit import Unit
from seqmon.monitoring.wander import class_size
from seqmon.monitoring.watch import Watch
from seqmon.outcomes import Counts
from seqmon.outcomes.events import multiply_odds
from seqmon.outcomes.risk_model import expit, logit

_Z = 1.959963984540054


class PeriodCounts(Watch):
    by_case = False
    size_measure = "points"

    def score(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, Pooled]:
        period = self.pooled.spacing if self.pooled.spacing != "day" else self.source.period or "week"
        rows, notes = rows.filter(pl.col("date") <= self.pooled.as_of), []
        if "open" in rows.columns and (still_there := rows["open"].sum()):
            notes.append(f"{still_there:,.0f} visits have no departure, and are not counted.")
        unfinished = pl.lit(False)
        if self.pooled.spacing == "day":
            rows, unfinished = self._from_days(rows, period)
        rows = rows.with_columns(self.calendar.state(unfinished | (pl.col("date") > self.calendar.known_to)))
        given = "risk" in rows.columns or self.indicator.risk is not None
        references = [
            Reference(kind="column" if given else "own", **phase_fields(phase)) for phase in self.calendar.phases
        ]
        found = {"period": period, "references": references, "notes": notes}
        if self.indicator.baseline or given:
            found["method"] = [f"Each {period} is taken as an independent binomial count."]
        if given and self.indicator.dispersion == "seasonal":
            found["warnings"] = [
                "Without a baseline, or with one given rate, periods are taken as independent binomial counts. "
                "Real ones usually vary more, and then raise far more false alarms than are stated."
            ]
        return rows, self.pooled.model_copy(update=found)

    def units(self, scored: pl.DataFrame, shard: int = 0, shards: int = 1) -> Iterator[Unit]:
        for unit in super().units(scored, shard, shards):
            rows = _add_up(unit.rows, ["date"], pl.col("hospital", "state").first())
            yield replace(unit, rows=rows.with_columns(expected=self._risks(rows) * pl.col("cases")))

    def series(self, unit: Unit) -> dict[View, Series]:
        rows = unit.monitored
        judged = pl.col("expected").is_not_null() & (pl.col("cases") > 0)
        law = rows.select(
            cases=pl.when(judged).then("cases"), risk=pl.when(judged).then(pl.col("expected") / pl.col("cases"))
        )
        events = rows.select(pl.when(judged).then("events")).to_series().to_numpy()
        return {"periods": Series(rows["date"].to_numpy(), events, Counts(law["cases"], law["risk"]))}

    def typical_year(self, unit: Unit, year: Span) -> Year | None:
        counted = unit.rows.filter(pl.col("cases") > 0)
        past = counted.filter(pl.col("date") < year.start).tail(self._per_year)
        known = past if len(past) else counted.head(1)
        risks = known.with_columns(date=year.start).select(self._risks(unit.rows)).to_series().drop_nulls()
        if known.is_empty() or risks.is_empty():
            return None
        risk = expit(round(float(logit(np.clip(risks.to_numpy().mean(), 1e-9, 1 - 1e-9))) * 4) / 4)
        return BinomialYear(self._per_year, class_size(float(np.median(known["cases"]))), float(f"{risk:.9g}"))

    def periods(self, unit: Unit) -> Columns:
        dates = unit.rows["date"]
        if self.pooled.period == "week":
            every = pl.date_range(dates[0], dates[-1], "1w", eager=True)
        else:
            every = pl.date_range(dates[0].replace(day=1), dates[-1], "1mo", eager=True)
            every = every if dates[0].day == 1 else every.dt.month_end()
        rows = every.to_frame("date").join(unit.rows, on="date", how="left", maintain_order="left")
        rows = self._with_band(rows).with_columns(
            state=pl.col("state").fill_null(self.calendar.state(pl.lit(False))),
            target=pl.Series([self.indicator.target_on(day) for day in every], dtype=pl.Float64),
        )
        return columns_of(rows, *(name for name in PERIODS if name not in UNIT))

    @property
    def _per_year(self) -> int:
        return 52 if self.pooled.period == "week" else 12

    def _with_band(self, rows: pl.DataFrame) -> pl.DataFrame:
        expected, cases = pl.col("expected"), pl.col("cases")
        spread = (expected * (1 - expected / cases)).sqrt().fill_nan(None)
        return rows.with_columns(
            low=(expected - _Z * spread).clip(0),
            high=pl.min_horizontal(expected + _Z * spread, pl.when(expected.is_not_null()).then(cases)),
            score=(pl.col("events") - expected) / spread,
        )

    def _paths(self, unit: Unit, series: Mapping[View, Series], plan: Sequence[Row]) -> dict[str, Path]:
        """A change that is too small to matter raises no signal. It still restarts the chart, to hide no later one."""
        paths = super()._paths(unit, series, plan)
        rates = unit.monitored.select(pl.col("expected") / pl.col("cases")).to_series().to_numpy()
        for chart in {"primary", "better"} & set(paths):
            path, sign = paths[chart], self._sign(chart)
            slight = np.zeros(len(path.dates), bool)
            for place in np.flatnonzero(path.alerts | path.signal).tolist():
                if smallest := self._smallest(rates[place], sign):
                    slight[place] = (
                        sign * self._estimate(unit, series, path.since_restart(place), sign).size < 100 * smallest
                    )
            paths[chart] = replace(path, signal=path.signal & ~slight, slight=slight)
        return paths

    def _smallest(self, rate: float, sign: int) -> float:
        return self.indicator.smallest_change or 0.0

    def _estimate(self, unit: Unit, series: Mapping[View, Series], part: slice, sign: int) -> Estimate:
        found, law = self._independent_change(series["periods"], part, sign), series["periods"].law.take(part)
        assert isinstance(law, Counts)
        rate = law.expected[found.start :].sum() / law.cases[found.start :].sum()
        return found.rescaled(lambda size: 100 * float(multiply_odds(rate, np.exp(size)) - rate))

    def _from_days(self, rows: pl.DataFrame, period: str) -> tuple[pl.DataFrame, pl.Expr]:
        """Days added up into periods, and which of those the data covers only in part."""
        date = pl.col("date")
        if period == "week":
            last_weekday = get_args(Weekday).index(self.source.week_ends) + 1
            label = date + pl.duration(days=(last_weekday - date.dt.weekday().cast(pl.Int64)) % 7)
            first, last = date - 6 * DAY, date
        else:
            label, first, last = date.dt.month_start(), date, date.dt.month_end()
        covered_to = min(self.calendar.known_to, self.source.complete_to or self.pooled.last_day)
        unfinished = (first < self.pooled.first_day) | (last > covered_to)
        return _add_up(rows.with_columns(label), ["date", "hospital", "surgeon"]), unfinished

    def _risks(self, rows: pl.DataFrame) -> pl.Expr:
        if "risk" in rows.columns:
            return pl.col("risk")
        if self.indicator.risk and self.indicator.risk.intercept is not None:
            return pl.lit(float(expit(self.indicator.risk.intercept)))
        risk = pl.lit(None, pl.Float64)
        usable = rows.filter(KNOWN, pl.col("cases") > 0)
        for place, phase in enumerate(self.calendar.phases):
            if phase.baseline and len(baseline := usable.filter(phase.baseline.holds)) >= LEAST_PERIODS:
                events, cases = float(baseline["events"].sum()), float(baseline["cases"].sum())
                # A baseline with no events, or nothing else, must still allow the other outcome.
                rate = events / cases if 0 < events < cases else (events + 0.5) / (cases + 1)
                risk = pl.when(Span(phase.start if place else dt.date.min, phase.stop).holds).then(rate).otherwise(risk)
        return risk


def _add_up(rows: pl.DataFrame, key: list[str], *others: pl.Expr) -> pl.DataFrame:
    """A part that is unknown leaves the whole a gap."""
    sums = [
        pl.when(~pl.col("cases").has_nulls()).then(pl.col(count).sum()).alias(count) for count in ("cases", "events")
    ]
    if "risk" in rows.columns:
        weighted = (pl.col("risk") * pl.col("cases")).sum() / pl.col("cases").filter(pl.col("risk").is_not_null()).sum()
        sums.append(weighted.fill_nan(None).alias("risk"))
    return rows.group_by(key, maintain_order=True).agg(*sums, *others).sort(key)
