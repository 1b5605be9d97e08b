"""A region's, a hospital's or a surgeon's report. It names no other unit, except those that work in it."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.config.split_names import safe_name
from seqmon.config.unit_kinds import HOSPITAL, REGION, SURGEON, UNIT_KINDS, UnitKind
from seqmon.monitoring.core.states import MONITORED
from seqmon.monitoring.summary.status import STATUSES
from seqmon.report import formats, peer_plots, unit_plots
from seqmon.report.findings import Findings, Row
from seqmon.report.pages import funnel_figure, long_run, peer_comparison, sentences, unit_results
from seqmon.report.pages.case_list import case_list
from seqmon.report.pages.methods import describe_method
from seqmon.report.pages.page import Page
from seqmon.report.svg import Figure


def _related_kind(kind: str) -> str:
    """Return the kind of unit that works at this kind or, if none does, the kind at which this kind works.

    So `hospital` gives `surgeon`, and both `region` and `surgeon` give `hospital`.
    """
    members = (member.name for member in UNIT_KINDS.values() if member.parent == kind)
    return next(members, str(UNIT_KINDS[kind].parent))


class UnitPages:
    """Makes units' reports. Each indicator's cases are read once, for all of them."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._units = findings.units.rows_by_key(["kind", "unit"], named=True, include_key=True)
        self._scored = cache(findings.scored)
        self._all_risks = cache(self._read_all_risks)

    def page(self, kind: str, code: str) -> Page:
        """Make one unit's report, with a section for each indicator. Those with an alarm lead, then alerts."""
        findings = self.findings
        units = sorted(self._units[kind, code], key=lambda unit: findings.priorities[unit["indicator"]])
        units.sort(key=lambda unit: (unit["status"] != "alarm", unit["status"] != "alert"))
        content = {
            "kind": kind,
            "path": findings.page_paths[kind][code],
            "as_of": findings.as_of,
            "sections": [self._indicator_section(unit) for unit in units],
            "methods": [describe_method(findings, unit["indicator"], unit) for unit in units],
            "meaning": findings.say_of(units[0])("meaning"),
        }
        return Page(findings.page_paths[kind][code], "unit.html", findings.name(kind, code), content)

    def _read_all_risks(self, indicator: str) -> Floats:
        """Read the risks of all an indicator's monitored cases, in every shard, in rising order."""
        risks = self.findings.scan_scored(indicator).filter(MONITORED).select("risk").drop_nulls()
        return risks.collect(engine="streaming").to_series().sort().to_numpy()

    def _indicator_section(self, unit: Row) -> dict[str, Any]:
        """Return the template variables of one indicator's section in a unit's report.

        `unit` is the unit's row of results for that indicator. The variables hold its status in words, its figures and,
        if it is risk-adjusted, the operations behind a signal and a table of the units that work there.
        """
        findings = self.findings
        name = unit["indicator"]
        traits = findings.traits(name)
        charts = findings.charts(unit).to_dicts()
        behind = sentences.signals_behind(findings, unit)
        warnings = findings.scorings[name].notices_of("warning") if unit["cases_12m"] else []
        own_kind = UNIT_KINDS[unit["kind"]].plural
        warnings = [warning for warning in warnings if warning.slots.get("kinds", own_kind) == own_kind]
        monitored = None
        operations = None
        members = []
        if traits.risk_adjusted:
            cases = self._scored(name).filter(pl.col(unit["kind"]) == unit["unit"])
            monitored = cases.filter(MONITORED)
            if not UNIT_KINDS[unit["kind"]].is_person:
                members = [self._member_table(unit, SURGEON, monitored)]
            if len(behind) and unit["status"] != "better":
                operations = case_list(findings, unit, cases, behind, _related_kind(unit["kind"]))
        return {
            **unit_results.describe(findings, unit, self._units[unit["kind"], unit["unit"]]),
            "section": findings.config.title(name),
            "anchor": safe_name(name),
            "target": sentences.standing_in_brief(findings, unit),
            "long_run_in_brief": long_run.in_brief(findings, unit),
            "warnings": list(findings.say_of(unit).for_unit(warnings, unit["kind"], unit["unit"])),
            "has_case_risks": monitored is not None
            and monitored["risk"].n_unique() > len(findings.scorings[name].phases),
            "compared": peer_comparison.of_unit(findings, unit),
            "comparisons": list(filter(None, self._comparison_figures(unit, monitored))),
            "case_list": operations,
            "hospitals": self._hospitals_of_region(unit) if unit["kind"] == REGION.name else [],
            "members": members,
            "supporting": self._supporting_charts(unit, charts),
        }

    def _comparison_figures(self, unit: Row, cases: pl.DataFrame | None) -> Iterator[Figure | None]:
        """Yield the figures that compare a unit with the others: case mix, the CUSUM against peers, and the funnel.

        Each is made only if it has data. `cases` are the unit's monitored cases, if they have risks. A funnel plot
        that is withheld is yielded as None.
        """
        findings = self.findings
        name = unit["indicator"]
        if cases is not None and cases["risk"].count():
            all_risks = self._all_risks(name)
            if np.ptp(all_risks) > 0:
                yield peer_plots.case_mix(cases["risk"].to_numpy(), all_risks, unit["kind"])
        points = findings.points(unit)
        if points.filter(chart="peers")["statistic"].count():
            worse_is_up = findings.config.indicators[name].better == "lower"
            yield unit_plots.against_peers(points, findings.scorings[name].timeframe.period, worse_is_up)
        if unit["funnel_value"] is not None:
            yield funnel_figure.funnel(findings, name, unit["kind"], own=unit["unit"])

    def _hospitals_of_region(self, region: Row) -> list[dict[str, Any]]:
        """List the results of a region's own hospitals for one indicator, the most pressing status first."""
        findings = self.findings
        own = findings.units.filter(indicator=region["indicator"], kind=HOSPITAL.name, region=region["unit"])
        rows = [
            row | {"name": findings.name(HOSPITAL.name, row["unit"]), "shown": sentences.shown_status(row)}
            for row in own.to_dicts()
        ]
        return sorted(rows, key=lambda row: (STATUSES.index(row["status"]), row["name"], row["unit"]))

    def _member_table(self, unit: Row, kind: UnitKind, cases: pl.DataFrame) -> dict[str, Any]:
        """List the units of `kind` that work at this unit, such as a hospital's surgeons.

        Each row has the totals of that member's `cases` here alone, and its status over all its work.
        """
        risk = pl.col(peer_comparison.risk_column(self.findings, unit["indicator"], kind.name))
        here = (
            cases.drop_nulls(kind.name)
            .group_by(unit=pl.col(kind.name))
            .agg(
                cases=pl.len(),
                observed=pl.col("events").sum(),
                expected=pl.when(risk.count() > 0).then(risk.sum()),
            )
        )
        overall = self.findings.units.filter(indicator=unit["indicator"], kind=kind.name).select(
            "unit", "status", "power_limited_by"
        )
        rows = [
            row | {"name": self.findings.name(kind.name, row["unit"]), "shown": sentences.shown_status(row)}
            for row in here.join(overall, on="unit").to_dicts()
        ]
        rows.sort(key=lambda row: (STATUSES.index(row["status"]), row["name"], row["unit"]))
        return {"kind": kind, "rows": rows}

    def _supporting_charts(self, unit: Row, charts: list[dict[str, Any]]) -> dict[str, Any] | None:
        """Return the figures of a unit's charts that do not set its status, with the `text` that introduces them.

        `charts` are the unit's `ChartSummary` rows, of which the supporting charts and the look-back tests are drawn.
        The result is None if there is nothing to draw.
        """
        findings = self.findings
        points = findings.points(unit).partition_by("chart", as_dict=True)
        most = findings.scorings[unit["indicator"]].timeframe.look_back_periods
        by_case = findings.traits(unit["indicator"]).by_case
        figures = [
            (chart, unit_plots.supporting(points[chart["chart"],], chart, by_case=by_case))
            for chart in charts
            if chart["role"] == "supporting" and (chart["chart"],) in points
        ]
        figures += [
            (chart, unit_plots.look_back(findings.periods(unit), chart, most))
            for chart in charts
            if chart["role"] == "look-back"
        ]
        shown = [
            {"figure": figure, "chart": chart, "meaning": sentences.supporting_chart(findings, unit, chart)}
            for chart, figure in figures
            if figure.drawn
        ]
        if not shown:
            return None
        if unit["cases_12m"] and unit["joint_chance"] is not None:
            text = findings.say("supporting", chance=formats.chance(unit["joint_chance"]))
        else:
            text = findings.say("supporting_alone")
        if any(chart["role"] == "look-back" for chart in charts):
            text += f" {findings.say_of(unit)('look_backs')}"
        return {"text": text, "charts": shown}
