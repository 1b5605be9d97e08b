"""The cases or periods behind one signal, and what a check of their data asks first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from seqmon.monitoring.core.calendar import DAY, YEAR_DAYS, Span, add_months
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.states import KNOWN, MONITORED
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.core.views import CASE_VIEWS, View
from seqmon.procedures import Cusum

SignalRow = Mapping[str, Any]
"""A row of the table of `Signal`."""


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """What a unit's data was like over some time."""

    volume: float | None
    """The cases a month or, for counts, the cases or the exposure of a period."""
    case_mix: float | None
    """The mean of the cases' risks or expected values under the baseline's model, if they have their own."""
    missing: dict[str, float]
    """The share of cases in which each risk factor is empty."""


def rows_behind(setup: Setup, unit: Unit, signal: SignalRow, points: pl.DataFrame) -> pl.DataFrame:
    """Return the unit's rows from the start of a signal's change to the signal, with their `weight` and `statistic`.

    `points` are those of the chart that signalled. A CUSUM's statistic is given as evidence, from 0 upward, and a
    weight is the step that it took. Other charts have no weights. Where the chart moves by months, days or ranks, and
    not by these rows, they have neither.
    """
    unknown = pl.lit(None, pl.Float64)
    if setup.traits.by_case and setup.primary.view not in CASE_VIEWS:
        # A rank test has no start of its own but the year's.
        first = {**signal, "began": signal["began"] or setup.calendar.year_on(signal["date"]).start}
        rows = unit.rows.filter(is_behind(setup.primary.view, setup.indicator.follow_up_days, first, signal))
        return rows.with_columns(weight=unknown, statistic=unknown)
    rows = unit.monitored.with_columns(index=pl.int_range(1, pl.len() + 1))
    rows = rows.filter(pl.col("index").is_between(signal["began_index"], signal["index"]))
    rows = rows.join(points.select("index", "statistic"), on="index", how="left", maintain_order="left")
    if not isinstance(setup.primary.procedure, Cusum):
        return rows.with_columns(weight=unknown)
    # A CUSUM's change begins just after it was last at 0, so no step in between is cut short by that floor.
    evidence = pl.col("statistic").abs()
    return rows.with_columns(statistic=evidence, weight=evidence - evidence.forward_fill().shift().fill_null(0))


def is_behind(view: View, follow_up_days: int, first: SignalRow, last: SignalRow) -> pl.Expr:
    """Mark a unit's rows from the estimated start of the `first` signal's change up to the `last` signal.

    The rows must be all of the unit's, in the order in which they are charted. `view` is the primary chart's.
    """
    if view in CASE_VIEWS:
        return MONITORED & MONITORED.cum_sum().is_between(first["began_index"], last["index"])
    began = first["began"] or first["date"]
    if view != "days":
        return MONITORED & pl.col("date").is_between(began.replace(day=1) if view == "months" else began, last["date"])
    # A chart of days counts an event when it happens, which may be a whole follow-up after its operation.
    at_risk = MONITORED | (pl.col("state") == "pending")
    return at_risk & pl.col("date").is_between(began - follow_up_days * DAY, last["date"])


def during_and_before(setup: Setup, rows: pl.DataFrame, behind: pl.DataFrame) -> tuple[Stretch, Stretch]:
    """Describe a unit's scored `rows` over the dates of those `behind` a signal, and in the 12 months before them."""
    during = Span(behind["date"][0], behind["date"][-1] + DAY)
    before = Span(max(add_months(during.start, -12), rows["date"][0]), during.start)
    return _stretch(setup, rows, during), _stretch(setup, rows, before)


def _stretch(setup: Setup, rows: pl.DataFrame, span: Span) -> Stretch:
    """Describe the rows with known outcomes in one span of time."""
    own = rows.filter(KNOWN, span.holds, pl.col("cases") > 0)
    if own.is_empty():
        return Stretch(volume=None, case_mix=None, missing={})
    months = 12 * setup.calendar.days_between(span.start, span.stop) / YEAR_DAYS
    volume = float(own["cases"].sum()) / (months if setup.traits.by_case else len(own))
    has_case_mix = setup.traits.by_case and (setup.indicator.risk or setup.source.columns.risk)
    terms = {name.removeprefix("term:"): own[name] for name in own.columns if name.startswith("term:")}
    return Stretch(
        volume=volume if setup.traits.has_denominator else None,
        case_mix=own.select(pl.col("expected").mean()).item() if has_case_mix else None,
        missing={term: values.null_count() / len(own) for term, values in terms.items()},
    )
