"""Draws the figures of one unit's results over time.

Throughout, `points` has the unit's `Points` with a `chart` column, `periods` its `PeriodTotals`, and `signals` its
`Signal` rows. A `chart` is one `ChartSummary` row.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from seqmon.config.indicators import Exclusion
from seqmon.monitoring.core.states import KNOWN
from seqmon.report import formats
from seqmon.report.axes import Axis, day_number
from seqmon.report.findings import Row
from seqmon.report.outcome_scale import PROPORTION, OutcomeScale
from seqmon.report.plots import line
from seqmon.report.svg import Figure, Layer, floats

_SIGNAL_LABELS = {"alarm": "Alarm", "alert": "Alert", "better": "Signal of improvement"}
SPARKLINE_TIME = dt.timedelta(730)
_SPARK_POINTS = 48
_MOST_CASES_MARKED = 30
_MOST_SIGNALS_DESCRIBED = 4


def with_gaps(points: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Add a row of nulls to each chart's points for every period that has no point, so that its line breaks there.

    Periods before the first point, and unfinished ones, are not added.
    """
    dates = periods.filter(pl.col("date") >= points["date"].min(), pl.col("state") != "pending").select("date")
    every = points.select(pl.col("chart").unique(maintain_order=True)).join(
        dates, how="cross", maintain_order="left_right"
    )
    return every.join(points, on=["chart", "date"], how="left", maintain_order="left")


def primary(points: pl.DataFrame, signals: pl.DataFrame, chart: Row, x_label: str, worse_is_up: bool) -> Figure:
    """Draw the primary chart, which sets the unit's status, with its limits and signals.

    `points` has the points of all the unit's charts, and `chart` is the primary's row of `ChartSummary`. A CUSUM is
    drawn with the CUSUM that watches for improvement. Any other procedure gains only the limit and signals for
    improvement, and only if that limit is on the side where the primary chart has none.
    """
    worse = points.filter(chart="primary")
    better = points.filter(chart="better")
    limit = pl.coalesce("upper", "lower")
    if chart["procedure"] == "cusum":
        layers = [
            *(line("Alarm limit", "alarm", worse, side, steps=True) for side in ("lower", "upper")),
            line("Alert limit", "alert", worse, pl.col("alert_limit") * limit.sign(), steps=True),
            line("Limit for improvement", "better", better, limit, steps=True),
            line("Centre", "centre", worse, "centre"),
            line("Evidence of better results", "second", better, "statistic"),
            line("Evidence of worse results", "data", worse, "statistic"),
        ]
        y_axis = _evidence_axis(worse_is_up)
        note = "The line moves away from 0 as evidence of a change builds up, and starts again after an alarm."
    else:
        worse = worse.drop_nulls("statistic")
        on_other_side = any(better[side].count() and not worse[side].count() for side in ("lower", "upper"))
        better = better.drop_nulls("statistic") if on_other_side else better.clear()
        layers = [
            *(line("Alarm limit", "alarm", worse, side) for side in ("lower", "upper")),
            line("Limit for improvement", "better", better, limit),
            line("Centre", "centre", worse, "centre"),
            line(chart["title"], "data", worse, "statistic"),
        ]
        y_axis = Axis(chart["title"])
        note = ""
    for level in _SIGNAL_LABELS:
        layers.append(_signal_markers(better if level == "better" else worse, signals, level, "statistic", on="index"))
    return Figure(
        f"{chart['title']}: the chart that sets the status",
        f"{chart['title']} {_date_range(worse)}. {_signals_in_words(signals)}",
        Axis(x_label, "date"),
        y_axis,
        layers,
        note=note,
    )


def against_peers(points: pl.DataFrame, period: str, worse_is_up: bool) -> Figure:
    """Draw the CUSUM of a unit's results after the movement that all units share has been taken out.

    `period` is the word for one point, such as `week`.
    """
    rows = points.filter(chart="peers")
    layers = [
        line("Limit", "alert", rows, pl.coalesce("upper", "lower")),
        line("Evidence of doing worse than the rest", "data", rows, "statistic"),
    ]
    latest = rows.drop_nulls("statistic").tail(1)
    side = "past" if latest["signal"].any() else "within"
    last = latest["date"][0]
    standing = f"It was {side} its limit on {formats.day(last)}"
    standing += "." if last == rows["date"][-1] else ", the last time that it could be worked out."
    return Figure(
        "Against the movement that units share",
        f"CUSUM against the other units {_date_range(rows)}. {standing}",
        Axis(period.title(), "date"),
        _evidence_axis(worse_is_up),
        layers,
        size="half",
        note=f"{standing} This leaves out what moved all units alike, and does not set the status.",
    )


def vlad(points: pl.DataFrame, signals: pl.DataFrame, events: str, fewer_is_better: bool) -> Figure:
    """Draw the variable life-adjusted display (VLAD): the running total of expected minus observed events.

    Its points are those of the chart named `lives`. `events` is the noun for the events, such as `deaths`.
    """
    rows = points.filter(chart="lives")
    total = rows["statistic"][-1]
    layers = [
        line("As expected", "centre", rows, pl.lit(0.0)),
        line("Alarm limit", "alarm", rows, pl.coalesce("lower", "upper")),
        line(f"Expected minus observed {events}", "data", rows, "statistic"),
    ]
    if len(rows) <= _MOST_CASES_MARKED:
        layers.append(line("Each operation", "dot", rows, "statistic"))
    layers += [_signal_markers(rows, signals, level, "statistic", on="index") for level in _SIGNAL_LABELS]
    ending = f"It ends at {formats.number(abs(total), 1)} {'fewer' if total >= 0 else 'more'} {events} than expected."
    return Figure(
        f"VLAD: {events} against those expected, case by case",
        f"Running total of expected minus observed {events} {_date_range(rows)}. {ending}",
        Axis("Date of operation", "date"),
        Axis(f"Fewer {events} than expected ({'better' if fewer_is_better else 'worse'} is up)"),
        layers,
        note=ending,
    )


def by_period(
    periods: pl.DataFrame,
    signals: pl.DataFrame,
    label: str,
    period: str,
    excluded: Sequence[Exclusion],
    *,
    share: bool,
    scale: OutcomeScale = PROPORTION,
) -> Figure:
    """Draw each period's observed rate or mean, with its expected value, 95% range and target.

    With `share` the values are shares or rates on this `scale`, and the signals are marked. Otherwise they are means. A
    missing or unfinished period is a gap, and the `excluded` spans are shaded. `label` names the indicator, and
    `period` is a word such as `week`.
    """

    def rate(count: str) -> pl.Expr:
        """Divide this column by the period's cases. It is null if there are none, or the period is unfinished."""
        size = pl.col("cases") / (scale.per or 1)
        return pl.when(size > 0, pl.col("state") != "pending").then(pl.col(count) / size)

    rates = periods.select(
        "date", "target", "state", **{name: rate(name) for name in ("events", "expected", "low", "high")}
    )
    judged = rates.with_columns(pl.when(pl.col("state") != "excluded").then(pl.col("expected", "low", "high")))
    layers = [
        Layer("Expected range (95%)", "band", floats(judged["date"]), floats(judged["low"]), floats(judged["high"])),
        line("Expected", "centre", judged, "expected"),
        line("Target", "target", rates, "target"),
        line("Observed", "data", rates, "events"),
    ]
    if share:
        layers += [_signal_markers(rates, signals, level, "events", on="date") for level in _SIGNAL_LABELS]
    values = rates["events"].drop_nulls()
    if values.is_empty():
        return Figure(f"{label}, by {period}", "No period is complete yet.", Axis("", "date"), Axis(label), [])
    shown: Callable[..., str] = scale.text if share else formats.figures
    shades = [
        _shade_excluded_span(span, rates)
        for span in excluded
        if span.start <= rates["date"][-1] and span.end >= rates["date"][0]
    ]
    extremes = f"from {shown(values.min())} to {shown(values.max())}"
    return Figure(
        f"{label}, by {period}",
        f"{label} {_date_range(rates)}: {extremes}; lately {shown(values[-1])}.",
        Axis(period.title(), "date"),
        scale.axis() if share else Axis("Mean"),
        shades + layers,
    )


def supporting(points: pl.DataFrame, chart: Row, *, by_case: bool) -> Figure:
    """Draw one supporting chart, small, with its limits and the first point of each run of signals.

    A supporting chart gives further evidence, and does not set the unit's status. `chart` is its row of `ChartSummary`,
    and `points` has only its own points. Those of a chart that moves `by_case` have been thinned.
    """
    rows = points.drop_nulls("statistic") if points["statistic"].has_nulls() else points
    days, signals = floats(rows["date"]), rows["signal"].to_numpy()
    restarts = np.flatnonzero(rows["fresh"].to_numpy())
    broken_days = np.insert(days, restarts, days[restarts])

    def broken(label: str, style: str, column: str) -> Layer:
        """Make a line with a missing value, and so a break, before each restart."""
        return Layer(label, style, broken_days, np.insert(floats(rows[column]), restarts, np.nan))

    begins_a_run = signals & ~np.append(False, signals[:-1])[: len(signals)]
    layers = [
        *(broken(f"{side.title()} limit", "alert", side) for side in ("lower", "upper")),
        broken("Statistic", "data", "statistic"),
        Layer("Signal", "small mark", days[begins_a_run], floats(rows["statistic"])[begins_a_run]),
    ]
    verdict = _verdict_in_words(chart)
    description = f"{chart['title']} {_date_range(rows)}: {verdict}."
    return Figure(
        chart["title"],
        description,
        Axis("Date", "date"),
        Axis(f"Statistic of this chart: {chart['title']}"),
        layers,
        size="small",
        note=verdict,
        thinned="Each week's highest point, the restarts and the signals" if by_case else "",
    )


def look_back(periods: pl.DataFrame, chart: Row, most_periods: int) -> Figure:
    """Draw, small, a test that looks back for a change: the last periods' standardised scores, and the worst stretch.

    `periods` has the unit's totals by week or month, and `chart` is the test's row of `ChartSummary`.
    """
    rows = periods.filter(KNOWN, pl.col("score").is_finite()).tail(most_periods)
    layers = [line("Score", "second", rows, "score")]
    if chart["first_signal"]:
        stretch = rows.filter(pl.col("date").is_between(chart["first_signal"], chart["last_signal"]))
        layers.append(line("Worst stretch", "data", stretch, "score"))
    if chart["verdict"] == "signal":
        found = f"{chart['first_signal']:%b %Y} to {chart['last_signal']:%b %Y}"
    else:
        found = "nothing found"
    note = f"{found}; p {formats.p_value(chart['p_value'])}"
    return Figure(
        chart["title"],
        f"{chart['title']}: {note}.",
        Axis("Date", "date"),
        Axis("Standard deviations from the expected"),
        layers,
        size="small",
        note=note,
    )


def sparkline(
    rows: pl.DataFrame, lines: Mapping[str, tuple[str, pl.Expr]], title: str, y: Axis, as_of: dt.date
) -> Figure:
    """Draw a tiny chart of the two years to `as_of`.

    `lines` has each line's style and its expression of `rows`, by its label. A long series is cut into equal parts that
    each show their highest value.
    """
    start = as_of - SPARKLINE_TIME
    rows = rows.filter(pl.col("date") > start).select("date", **{label: value for label, (_, value) in lines.items()})
    thinned = ""
    if len(rows) > 3 * _SPARK_POINTS:
        part = (pl.int_range(pl.len()) * _SPARK_POINTS // pl.len()).alias("part")
        rows = rows.group_by(part, maintain_order=True).agg(pl.col("date").last(), pl.col(*lines).max())
        thinned = f"The highest value in each of {_SPARK_POINTS} parts"
    layers = [line(label, style, rows, label) for label, (style, _) in lines.items()]
    x = Axis("Date", "date", include=(day_number(start), day_number(as_of)))
    return Figure(title, title, x, y, layers, size="spark", thinned=thinned)


def _evidence_axis(worse_is_up: bool) -> Axis:
    """Return the vertical axis of a CUSUM, whose label says which way is worse."""
    return Axis(f"Weight of evidence (worse is {'up' if worse_is_up else 'down'})", include=(0,))


def _signal_markers(rows: pl.DataFrame, signals: pl.DataFrame, level: str, y: str, *, on: str) -> Layer:
    """Make a layer of markers, at height `y`, for the rows whose column `on` matches a signal of this level."""
    signalled = rows.join(signals.filter(level=level), on=on, how="semi")
    return line(_SIGNAL_LABELS[level], f"{level} mark", signalled, y)


def _verdict_in_words(chart: Row) -> str:
    """Say in a few words whether a supporting chart is signalling, and when it last did."""
    if chart["verdict"] == "signal":
        return f"signal, {formats.day(chart['last_signal'])}"
    if chart["verdict"] == "no signal" and chart["last_signal"]:
        return f"none since {chart['last_signal']:%b %Y}"
    return str(chart["verdict"])


def _shade_excluded_span(span: Exclusion, rates: pl.DataFrame) -> Layer:
    """Make the shaded rectangle for a span that the config excludes, as tall as all that `rates` plots."""
    values = np.concatenate([floats(rates[name]) for name in ("events", "low", "high", "target")])
    x = floats([max(span.start, rates["date"][0]), min(span.end, rates["date"][-1])])
    return Layer("Left out", "shade", x, np.full(2, np.nanmin(values)), np.full(2, np.nanmax(values)))


def _date_range(rows: pl.DataFrame) -> str:
    """Say which dates these rows, in order of date, run from and to."""
    return f"from {formats.day(rows['date'][0])} to {formats.day(rows['date'][-1])}" if len(rows) else "with no points"


def _signals_in_words(signals: pl.DataFrame) -> str:
    """List the last few alarms and signals of improvement with their dates, for a figure's text alternative."""
    latest = signals.filter(pl.col("level") != "alert").tail(_MOST_SIGNALS_DESCRIBED).select("level", "date")
    sentences = [f"{_SIGNAL_LABELS[level]} on {formats.day(date)}." for level, date in latest.rows()]
    return " ".join(sentences) or "No alarm."
