"""The four stages of monitoring, as functions of tables.

1. `score` fits an indicator's reference to all its units' rows.
2. `design` sets each unit's limits, using nothing that was not known beforehand.
3. `monitor` runs each unit's charts under those limits.
4. `summarise` gives every unit its status, and sets the units beside each other.

`design` and `monitor` see only one shard's units, so whatever needs all units belongs in `score` or `summarise`.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from seqmon.config.model import Config
from seqmon.config.unit_kinds import AUTHORITY
from seqmon.extracts.account import Account
from seqmon.monitoring.assembly import Recipe, recipe_for
from seqmon.monitoring.charts.look_backs import look_back
from seqmon.monitoring.charts.path import ChartPath, by_chart
from seqmon.monitoring.charts.running import UnitCharts
from seqmon.monitoring.charts.verdicts import summarise_chart
from seqmon.monitoring.core.cache import SolutionCache
from seqmon.monitoring.core.calendar import Timeframe
from seqmon.monitoring.core.record_tables import UNIT, UnitKey, records_by_unit, stack, table_of
from seqmon.monitoring.core.records import ChartSummary, Limit, PeriodTotals, Points, Signal, UnitSummary
from seqmon.monitoring.core.regions import notices_of_hospitals_left_out, with_regions
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.parts import IndicatorModel
from seqmon.monitoring.references.empty_baselines import empty_baseline_notices
from seqmon.monitoring.references.fits import PeersFit
from seqmon.monitoring.scoring import Scoring
from seqmon.monitoring.summary.funnels import with_funnels
from seqmon.monitoring.summary.long_run import with_peers_change
from seqmon.monitoring.summary.quality import concerns
from seqmon.monitoring.summary.ratios import with_ratios
from seqmon.monitoring.summary.status import with_status
from seqmon.monitoring.summary.unit_summary import summarise_unit
from seqmon.monitoring.summary.wrong_reference import wrong_reference_notices


class Monitored(NamedTuple):
    """The tables of `Points`, `PeriodTotals`, `ChartSummary`, `Signal` and `UnitSummary` that `monitor` gives."""

    points: pl.DataFrame
    periods: pl.DataFrame
    charts: pl.DataFrame
    signals: pl.DataFrame
    units: pl.DataFrame


class Summarised(NamedTuple):
    """The tables that `summarise` gives: units with their statuses, funnels' limits, and concerns about the data."""

    units: pl.DataFrame
    funnels: pl.DataFrame
    quality: pl.DataFrame


def score(
    config: Config, name: str, rows: pl.DataFrame, account: Account, as_of: dt.date
) -> tuple[pl.DataFrame, Scoring]:
    """Fit what an indicator's units are compared with, such as a risk model, to its ingested rows.

    Return the scored rows, which have their states and expected values, and the fit with the indicator's dates.
    """
    indicator, source = config.indicators[name], config.source_of(name)
    recipe = recipe_for(indicator, source)
    setup = _setup(config, name, recipe, Timeframe.of(indicator, source, account, as_of), SolutionCache())
    prepared, data_notices = recipe.data(setup).prepare(with_regions(rows, config.units))
    scored, fit, fit_notices = recipe.fit(setup, prepared)
    found = [*empty_baseline_notices(setup, scored), *data_notices, *fit_notices]
    found += notices_of_hospitals_left_out(rows, config, source)
    if fit.phases and not indicator.has_peers:
        primary_only = replace(setup, indicator=indicator.model_copy(update={"supporting": []}))
        found += wrong_reference_notices(recipe.model(primary_only, fit), scored)
    return scored, Scoring(
        timeframe=setup.timeframe,
        traits=setup.traits,
        primary_view=setup.primary.view,
        tuned_effect=setup.tuned_change.effect,
        authority_effect=setup.for_authority().tuned_change.effect if indicator.has_peers else None,
        fit=fit,
        notices=found,
    )


def model_of(config: Config, name: str, scoring: Scoring, cache: SolutionCache | None = None) -> IndicatorModel:
    """Make an indicator's data model, reference and limit solver, from what `score` found for it."""
    indicator = config.indicators[name]
    if not scoring.has_peers:
        # One value of a `split_by` may have had no baseline from which to start a comparison with peers.
        indicator = indicator.model_copy(update={"compare_with": "baseline"})
    recipe = recipe_for(indicator, config.source_of(name))
    setup = replace(_setup(config, name, recipe, scoring.timeframe, cache or SolutionCache()), indicator=indicator)
    model = recipe.model(setup, scoring.fit)
    if not isinstance(scoring.fit, PeersFit):
        return model
    authority = setup.for_authority()
    baseline_recipe = recipe_for(authority.indicator, authority.source)
    return replace(model, authority=baseline_recipe.model(authority, scoring.fit.authority))


def design(model: IndicatorModel, units: Iterable[Unit]) -> pl.DataFrame:
    """Set the limits of all these units' charts, and return them as a table of `Limit`."""
    limits = ((model.key_of(unit), limit) for unit in units for limit in model.for_unit(unit).solver.limits(unit))
    return table_of(Limit, limits)


def monitor(model: IndicatorModel, units: Iterable[Unit], limits: pl.DataFrame) -> Monitored:
    """Run these units' charts under the limits that `design` set, and return what they show."""
    limits_of = records_by_unit(Limit, limits.filter(indicator=model.setup.name))
    points: list[tuple[tuple[str, ...], Points]] = []
    periods: list[tuple[UnitKey, PeriodTotals]] = []
    charts: list[tuple[UnitKey, ChartSummary]] = []
    signals: list[tuple[UnitKey, Signal]] = []
    summaries: list[tuple[UnitKey, UnitSummary]] = []
    for unit in units:
        key = model.key_of(unit)
        own_model = model.for_unit(unit)
        setup = own_model.setup
        own_limits = limits_of.get(key, [])
        own_charts = own_model.reference.compare(unit, own_limits) if own_limits else UnitCharts()
        own_periods = model.data.periods(unit)
        limits_by_chart = by_chart(own_limits)
        for name, path in own_charts.paths.items():
            chart = summarise_chart(path, limits_by_chart[name], setup.timeframe.as_of)
            charts.append((key, chart))
            points.append(((*key, name), _points_to_draw(setup, unit, chart, path, own_charts.signals)))
        charts += [(key, chart) for chart in look_back(setup, own_periods)]
        signals += [(key, signal) for signal in own_charts.signals]
        periods.append((key, own_periods))
        summaries.append((key, summarise_unit(own_model, unit, own_limits, own_charts, own_periods)))
    return Monitored(
        stack(Points, [*UNIT, "chart"], points),
        stack(PeriodTotals, UNIT, periods),
        table_of(ChartSummary, charts),
        table_of(Signal, signals),
        table_of(UnitSummary, summaries),
    )


def all_points(model: IndicatorModel, unit: Unit, limits: pl.DataFrame, chart: str) -> pl.DataFrame:
    """Run a unit's charts again, and return every point of the named one. `monitor` may keep only some."""
    key = model.key_of(unit)
    own_limits = records_by_unit(Limit, limits.filter(**key._asdict()))[key]
    path = model.for_unit(unit).reference.compare(unit, own_limits).paths[chart]
    return stack(Points, UNIT, [(key, path.points())])


def summarise(
    config: Config, scorings: Mapping[str, Scoring], units: pl.DataFrame, signals: pl.DataFrame, periods: pl.DataFrame
) -> Summarised:
    """Judge all indicators' units from `monitor`'s tables. Each signal must say whether a review has `closed` it."""
    units = with_peers_change(with_ratios(with_status(config, scorings, units, signals)))
    units, funnels = with_funnels(scorings, units)
    return Summarised(units, funnels, concerns(scorings, units, periods))


def _points_to_draw(
    setup: Setup, unit: Unit, chart: ChartSummary, path: ChartPath, signals: Sequence[Signal]
) -> Points:
    """Thin a chart that moves case by case if it is drawn small, or is the authority's, with very many cases a day."""
    if setup.traits.by_case and chart.role == "supporting":
        return path.points(path.weekly_places())
    if setup.traits.by_case and unit.kind == AUTHORITY.name:
        return path.points(path.daily_places(signals))
    return path.points()


def _setup(config: Config, name: str, recipe: Recipe, timeframe: Timeframe, cache: SolutionCache) -> Setup:
    """Gather the config, dates and traits that an indicator's data model, reference and limit solver all read."""
    return Setup(
        name=name,
        indicator=config.indicators[name],
        source=config.source_of(name),
        authority=config.authority,
        seed=config.seed,
        timeframe=timeframe,
        traits=recipe.traits,
        views=recipe.views,
        cache=cache,
    )
