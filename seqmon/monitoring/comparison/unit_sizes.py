"""Comparing an indicator's procedures for a small, a typical and a large unit."""

import polars as pl

from seqmon.config.unit_kinds import UNIT_KINDS
from seqmon.monitoring.comparison.figures import Comparison, Figures
from seqmon.monitoring.comparison.rank_figures import rank_figures
from seqmon.monitoring.comparison.simulated_figures import simulated_figures
from seqmon.monitoring.core.calendar import Span, add_months
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.parts import IndicatorModel

_QUANTILE_OF_VOLUME = {"Small": 0.1, "Typical": 0.5, "Large": 0.9}


def compare(model: IndicatorModel, scored: pl.LazyFrame, shards: int = 1) -> list[Comparison]:
    """Compare the procedures for three real units of the smallest kind, in order of size.

    A size whose figures equal the typical unit's, or the small one's, is left out. Rows are read a shard at a time.
    """
    calendar = model.setup.calendar
    if not calendar.years:
        return []
    # Units are ranked as they were when the monitoring year began, so that the cached figures serve for all its weeks.
    began = calendar.years[-1].start
    kind, ranked = _units_by_volume(model, scored, shards, Span(add_months(began, -12), began))
    if not ranked:
        kind, ranked = _units_by_volume(model, scored, shards, calendar.last_year)
    if not ranked:
        return []
    effects = [change.effect for change in model.setup.compared_changes]
    found: dict[str, Comparison] = {}
    for size in ("Typical", "Small", "Large"):
        cases, code = ranked[round(_QUANTILE_OF_VOLUME[size] * (len(ranked) - 1))]
        figures = _figures(model, model.unit(scored, kind, code), with_contours=size == "Typical")
        if figures.entries and all(other.entries != figures.entries for other in found.values()):
            found[size] = Comparison(size=size, kind=kind, cases=cases, effects=effects, **dict(figures))
    return [found[size] for size in _QUANTILE_OF_VOLUME if size in found]


def _units_by_volume(
    model: IndicatorModel, scored: pl.LazyFrame, shards: int, year: Span
) -> tuple[str, list[tuple[float, str]]]:
    """Return the smallest kind of unit that the indicator has, and its units' cases in this year and codes, sorted.

    Units with no case in that year are left out.
    """
    volumes: dict[str, list[tuple[float, str]]] = {kind: [] for kind in UNIT_KINDS}
    for number in range(shards):
        for unit in model.units(scored, Shard(number, shards)):
            if unit.kind in volumes:
                volumes[unit.kind].append((float(unit.rows["cases"][year.within(unit.dates)].sum()), unit.code))
    kind = next((kind for kind in reversed(volumes) if volumes[kind]), next(iter(volumes)))
    return kind, sorted((cases, code) for cases, code in volumes[kind] if cases)


def _figures(model: IndicatorModel, unit: Unit, *, with_contours: bool) -> Figures:
    """Return the procedures' figures for this unit's present year. There are none if it has no baseline."""
    if "ranks" in model.setup.views:
        return rank_figures(model.setup, model.solver.limits(unit))
    year = model.reference.typical_year(unit, model.setup.calendar.years[-1])
    return simulated_figures(model.setup, year, with_contours=with_contours) if year else Figures(entries=[])
