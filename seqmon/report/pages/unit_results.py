"""One unit's status, totals and main figures for one indicator. The whole authority's are shown in the same way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from seqmon.config.unit_kinds import AUTHORITY
from seqmon.report import unit_plots
from seqmon.report.axes import Axis
from seqmon.report.findings import Findings, Row
from seqmon.report.pages import long_run, peer_comparison, sentences
from seqmon.report.svg import Figure


def describe(findings: Findings, unit: Row, all_indicators: Sequence[Row]) -> dict[str, Any]:
    """Return the template variables that results.html needs, with the unit's `figures` and their `explanation`.

    `unit` is the unit's row of results for one indicator, and `all_indicators` has its row for every indicator.
    """
    name = unit["indicator"]
    return {
        "unit": unit,
        "traits": findings.traits(name),
        "events": findings.events(name),
        "case": findings.cases(name),
        "scale": findings.scale(name),
        "sentence": sentences.status(findings, unit),
        "shown": sentences.shown_status(unit),
        "changes": sentences.changes(findings, unit),
        "details": list(filter(None, [sentences.standing(findings, unit)])),
        "long_run": long_run.of_unit(findings, unit),
        "figures": list(_main_figures(findings, unit)),
        "explanation": list(sentences.explanation(findings, unit, all_indicators)) if unit["has_baseline"] else [],
    }


def _main_figures(findings: Findings, unit: Row) -> Iterator[Figure]:
    """Yield a unit's VLAD or, if it has none, its results by period, and then its primary chart.

    A VLAD is the running total of expected minus observed events, and the primary chart sets the status. A figure that
    would have no points is left out.
    """
    name = unit["indicator"]
    indicator = findings.config.indicators[name]
    lower_is_better = indicator.better == "lower"
    period = findings.scorings[name].timeframe.period
    traits = findings.traits(name)
    points = findings.points(unit)
    signals = findings.signals_of(unit)
    thinned = ""
    if not traits.by_case and len(points):
        main_points = points.filter(pl.col("chart").is_in(["primary", "better"]))
        points = unit_plots.with_gaps(main_points, findings.periods(unit))
    elif unit["kind"] == AUTHORITY.name:
        thinned = "Each day's furthest point from 0, and the signals"
    if len(points.filter(chart="lives")):
        yield replace(unit_plots.vlad(points, signals, findings.events(name), lower_is_better), thinned=thinned)
    elif len(periods := findings.periods(unit)):
        marked = signals.clear() if traits.by_case else signals
        title = findings.config.title(name)
        if traits.log_scale:
            # The plot divides these totals by the cases, and so draws geometric means.
            periods = periods.with_columns((pl.col("events", "expected") / pl.col("cases")).exp() * pl.col("cases"))
        figure = unit_plots.by_period(
            periods, marked, title, period, indicator.exclude, share=traits.has_events, scale=findings.scale(name)
        )
        if traits.log_scale:
            figure = replace(figure, y=Axis("Geometric mean"))
        if figure.drawn:
            yield replace(figure, note=peer_comparison.note_on_range(findings, unit))
    for chart in findings.charts(unit).filter(chart="primary").to_dicts():
        if points.filter(chart="primary")["statistic"].count():
            x_label = f"Date of {findings.cases(name)}" if traits.by_case else period.title()
            figure = unit_plots.primary(points, signals, chart, x_label, worse_is_up=lower_is_better)
            yield replace(figure, thinned=thinned)
