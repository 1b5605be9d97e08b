"""Measures the stretch of results behind a unit's signals, what has come since, and what the other units did meanwhile.

`signals` are one unit's rows of `Findings.signals` for one indicator and level, in order of date.
"""

import datetime as dt
import math
from typing import Literal, NamedTuple, Self

import polars as pl

from seqmon.config.unit_kinds import AUTHORITY
from seqmon.monitoring.core.calendar import add_months
from seqmon.monitoring.core.states import MONITORED
from seqmon.monitoring.core.views import CASE_VIEWS
from seqmon.monitoring.summary.evidence import is_behind
from seqmon.report.findings import Findings, Row

Course = Literal["latest", "continuing", "smaller", "too_soon", "unknown", "eased", "stopped"]
"""What has happened since an episode's latest alarm. `latest` means that no result has come after it yet, `unknown`
that the chart has no expected results to go by, and `stopped` that the unit has long had no case."""
Others = Literal["shared", "partly_shared", "not_shared", "too_few", "allowed_for", "whole"]
"""Whether the other units moved too. It is `allowed_for` if they are what the unit is compared with, and `whole` for
the authority's own chart."""

_PENDING = pl.col("state") == "pending"
_FEWEST_OTHERS = 3
# Most units moved too if their median did so by this many standard deviations, and by this many standard errors.
_SHARED_SDS = 0.5
_SHARED_STANDARD_ERRORS = 2.0


class Totals(NamedTuple):
    """The cases, or the exposure, of some of a unit's results, with their observed and expected totals."""

    cases: float
    observed: float
    expected: float

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self | None:
        """Add up those of the rows that could be judged, or return None if none could."""
        judged = rows.drop_nulls(["events", "expected"]).filter(pl.col("cases") > 0)
        return cls(*judged.select(pl.col("cases", "events", "expected").sum()).row(0)) if len(judged) else None

    @property
    def departure(self) -> float:
        """The observed less the expected, for one case."""
        return (self.observed - self.expected) / self.cases


def during(findings: Findings, signals: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Keep a unit's cases or periods from the estimated start of the first signal's change up to the last signal.

    `rows` must be all of them, in the order in which they are charted.
    """
    first, last = signals.row(0, named=True), signals.row(-1, named=True)
    indicator = findings.config.indicators[first["indicator"]]
    view = findings.scorings[first["indicator"]].primary_view
    behind = rows.filter(is_behind(view, indicator.follow_up_days, first, last))
    if view != "days":
        return behind
    # A case whose outcome is still unknown has had no adverse event so far.
    return behind.with_columns(pl.col("events").fill_null(int(indicator.better == "higher")))


def after(findings: Findings, signals: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the cases or periods that follow those which `during` keeps. Pending ones are among them."""
    last = signals.row(-1, named=True)
    if findings.scorings[last["indicator"]].primary_view in CASE_VIEWS:
        is_later = MONITORED.cum_sum().shift(fill_value=0) >= last["index"]
    else:
        is_later = pl.col("date") > last["date"]
    return rows.filter(MONITORED | _PENDING, is_later)


def course(findings: Findings, unit: Row, signals: pl.DataFrame, rows: pl.DataFrame) -> tuple[Course, pl.DataFrame]:
    """Judge whether a change has gone on since the last alarm, and return the rows on which that rests.

    Those are the results since that alarm, for the last 12 months at most. The change continues if they are at least
    half as far from the expected as were those behind the alarm, or if the chart is lately at its alert limit again.
    It has eased once there have been as many cases since the alarm as lay behind it, unless adverse events are still
    more than a standard deviation above those expected. It is then only `smaller`.
    """
    name = unit["indicator"]
    timeframe = findings.scorings[name].timeframe
    all_since = after(findings, signals, rows).filter(MONITORED, pl.col("cases") > 0)
    recent = all_since.filter(pl.col("date") > add_months(timeframe.known_to, -12))
    if (timeframe.last_day - unit["last_case"]).days > findings.config.source_of(name).inactive_after_days:
        return "stopped", recent.clear()
    if all_since.is_empty():
        return "latest", recent
    behind, since = Totals.of(during(findings, signals.tail(1), rows)), Totals.of(recent)
    if behind is None or since is None:
        return "unknown", recent.clear()
    sign = findings.worse_sign(name)
    is_alerting = (unit["last_alert"] or dt.date.min) > max(signals["date"][-1], timeframe.recent_after)
    if is_alerting or sign * since.departure >= max(sign * behind.departure, 0) / 2:
        return "continuing", recent
    if all_since["cases"].sum() < behind.cases:
        return "too_soon", recent
    traits = findings.traits(name)
    if traits.has_events:
        variance = since.expected * (1 if traits.is_rate else 1 - since.expected / since.cases)
        if sign * (since.observed - since.expected) > math.sqrt(variance):
            return "smaller", recent
    return "eased", recent


def others(findings: Findings, signals: pl.DataFrame) -> Others:
    """Say whether most other units of the same kind moved the same way during the stretch behind these signals.

    Signals of seasonal counts carry the answer. Otherwise each other unit gets one standardised score over the
    stretch's periods, and the answer is whether their median is clearly on the same side.
    """
    first, last = signals.row(0, named=True), signals.row(-1, named=True)
    name = first["indicator"]
    scoring = findings.scorings[name]
    if first["kind"] == AUTHORITY.name:
        return "whole"
    if scoring.primary_view == "ranks" or findings.is_with_peers(last, last["date"]):
        return "allowed_for"
    if len(known := signals["shared"].drop_nulls()):
        if known.all():
            return "shared"
        return "partly_shared" if known.any() else "not_shared"
    if scoring.has_peers:
        # The others are scored against their own peers, which hides whatever they share.
        return "too_few"
    began = first["began"] or first["date"]
    start = began.replace(day=1) if scoring.traits.by_case else began
    score = pl.col("score")
    periods = findings.scores_of_all(name, first["kind"]).filter(
        pl.col("unit") != first["unit"], pl.col("date").is_between(start, last["date"])
    )
    scores = periods.group_by("unit").agg(score.sum() / pl.len().sqrt())
    if len(scores) < _FEWEST_OTHERS:
        return "too_few"
    sign = findings.worse_sign(name) * (-1 if last["level"] == "better" else 1)
    least = max(_SHARED_SDS, _SHARED_STANDARD_ERRORS / math.sqrt(len(scores)))
    return "shared" if sign * scores.select(score.median()).item() >= least else "not_shared"
