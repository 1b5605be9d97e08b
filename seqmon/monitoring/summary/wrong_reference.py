"""A warning where units are compared with a baseline that does not describe ordinary units.

They may all have drifted from it, or may differ by more than it explains. The warning gives the false-alarm rate that
a typical unit then really has.
"""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from seqmon.config.unit_kinds import UNIT_KINDS, UnitKind
from seqmon.monitoring.core import notices
from seqmon.monitoring.core.calendar import Span, add_months
from seqmon.monitoring.core.change import Change
from seqmon.monitoring.core.choices import procedure_of
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import separate_kinds_in
from seqmon.monitoring.core.smallest_change import smallest_change, smallest_rate_change
from seqmon.monitoring.core.states import KNOWN, MONITORED
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.limits.peer_cusum import PeerCusum
from seqmon.monitoring.limits.simulated_limits import cached_limits
from seqmon.monitoring.limits.simulated_years import simulate_power
from seqmon.monitoring.parts import IndicatorModel
from seqmon.monitoring.peers.groups import LEAST_PEERS
from seqmon.monitoring.peers.spread import Spread, estimate_between, outlying
from seqmon.monitoring.years.typical_year import PeerOffset
from seqmon.monitoring.years.workload import Workload
from seqmon.outcomes.events import multiply_odds
from seqmon.procedures import Cusum
from seqmon.procedures.base import Sequential

# Drift or spread must stand out by this many standard errors, and move the false-alarm rate by this ratio.
_STANDARD_ERRORS = 3.0
_RATIO_THAT_MATTERS = 1.5
_LEAST_STATED = 0.001
_MONTHS_FOR_SPREAD = 36
_MEDIAN_ERROR = math.sqrt(math.pi / 2)


class _Departure(NamedTuple):
    """How ordinary units' true levels lie about the baseline's, in log odds or standard deviations."""

    drift: float
    """Their mean, or 0 if that could be chance."""
    tau: float
    """Their standard deviation, or 0 if that could be chance."""


def wrong_reference_notices(model: IndicatorModel, scored: pl.DataFrame) -> Iterator[Notice]:
    """Warn for each kind of unit whose real false-alarm rate is far from the stated one, and that could have peers."""
    setup = model.setup
    if not setup.calendar.years or "ranks" in setup.views or not setup.traits.has_denominator:
        return
    since = max([dt.date.min, *setup.calendar.stated_starts])
    last_year = Span(max(setup.calendar.last_year.start, since), setup.calendar.last_year.stop)
    last_years = Span(add_months(last_year.stop, -_MONTHS_FOR_SPREAD), last_year.stop)
    for kind in map(UNIT_KINDS.__getitem__, separate_kinds_in(scored)):
        rows = _rows_of_kind(model, scored, kind.name)
        recent = _levels(setup, rows.filter(MONITORED, last_year.holds))
        longer = _levels(setup, rows.filter(KNOWN, last_years.holds))
        # A unit of counts has a baseline of its own, which already holds its difference from the others.
        departure = _Departure(_drift(setup, recent), _tau(longer) if setup.traits.by_case else 0.0)
        if not any(departure):
            continue
        rates = [
            own for unit in _typical_units(model, scored, kind.name, longer) if (own := _rates(model, unit, departure))
        ]
        stated, real = np.mean(rates, axis=0).tolist() if rates else (0.0, 0.0)
        if stated and not 1 / _RATIO_THAT_MATTERS < real / stated < _RATIO_THAT_MATTERS:
            yield _warning(setup, departure, kind, max(real, _LEAST_STATED), stated)


def _typical_units(model: IndicatorModel, scored: pl.DataFrame, kind: str, levels: pl.DataFrame) -> Iterator[Unit]:
    """Yield the unit of median volume or, for counts, whose units each vary in their own way, five of all sizes."""
    by_volume = levels.sort("cases", "unit")["unit"]
    for share in (0.5,) if model.setup.traits.by_case else (0.1, 0.3, 0.5, 0.7, 0.9):
        yield model.unit(scored.lazy(), kind, by_volume[int(share * len(by_volume))])


def _warning(setup: Setup, departure: _Departure, kind: UnitKind, real: float, stated: float) -> Notice:
    """Give one kind of unit's `real` and `stated` yearly chances of a false alarm, with the cause of the difference."""
    if real < stated:
        return notices.warning("too_strict", kinds=kind.plural, real=real, stated=stated)
    if setup.sign(improving=False) * departure.drift <= 0:
        return notices.warning("real_rate_spread", kind=kind.name, kinds=kind.plural, real=real, stated=stated)
    if departure.tau:
        return notices.warning("real_rate_both", kind=kind.name, kinds=kind.plural, real=real, stated=stated)
    return notices.warning("real_rate_drift", kinds=kind.plural, real=real, stated=stated)


def _rows_of_kind(model: IndicatorModel, scored: pl.DataFrame, kind: str) -> pl.LazyFrame:
    """Return the rows that belong to units of one kind, with their `expected` outcomes and their code as `unit`."""
    if model.setup.traits.by_case:
        return scored.lazy().with_columns(unit=pl.col(kind).cast(pl.String)).drop_nulls("unit")
    if not scored[kind].count():
        return scored.lazy().with_columns(unit=kind, expected=0.0).clear()
    units = (unit for unit in model.units(scored.lazy()) if unit.kind == kind)
    return pl.concat(unit.rows.with_columns(unit=pl.lit(unit.code)) for unit in units).lazy()


def _levels(setup: Setup, rows: pl.LazyFrame) -> pl.DataFrame:
    """Return each ordinary unit's `level` above the baseline's, that level's sampling `variance`, and its `cases`.

    Outlying units are left out, since their alarms are not false. With too few for peers, there are no rows.
    """
    cases, events, expected = pl.col("cases"), pl.col("events"), pl.col("expected")
    if not setup.traits.has_events:
        information = cases.sum()
        level = ((events - expected) / pl.col("sd")).sum() / information
    else:
        information = (expected * (1 - expected / cases)).sum()
        level = (events - expected).sum() / information
    if setup.traits.is_rate:
        information = expected.sum()
        level = ((events.sum() + 0.5) / (expected.sum() + 0.5)).log()
    elif not setup.traits.by_case:
        # Counts may move so far that the linear estimate would exaggerate it.
        observed, usual = (((total.sum() + 0.5) / ((cases - total).sum() + 0.5)).log() for total in (events, expected))
        level = observed - usual
    totals = rows.filter(cases > 0, expected.is_not_null()).group_by("unit")
    units = totals.agg(cases.sum(), level=level, variance=1 / information, rate=expected.sum() / cases.sum()).collect()
    units = units.filter(pl.col("variance").is_finite()).sort("unit")
    if len(units) <= LEAST_PEERS:
        return units.clear()
    return units.filter(~outlying(units["level"].to_numpy(), units["variance"].to_numpy()))


def _drift(setup: Setup, units: pl.DataFrame) -> float:
    """Return the level that these units share, or 0 if it could be chance or is too small to raise an alarm."""
    if units.is_empty():
        return 0.0
    levels, variances = units["level"].to_numpy(), units["variance"].to_numpy()
    if setup.traits.by_case:
        drift = float(np.average(levels, weights=1 / variances))
        return drift if abs(drift) > _STANDARD_ERRORS / math.sqrt(np.sum(1 / variances)) else 0.0
    # Periods vary by more than binomial chance, so the error comes from the units' own scatter.
    drift = float(np.median(levels))
    rate = float(np.median(units["rate"]))
    sign = 1 if drift > 0 else -1
    if per := setup.traits.per:
        counts = per * rate * abs(math.expm1(drift)) >= smallest_rate_change(setup.indicator, per * rate, sign)
    else:
        points = abs(float(multiply_odds(np.array(rate), math.exp(drift))) - rate)
        counts = points >= smallest_change(setup.indicator, rate, sign)
    error = _MEDIAN_ERROR * levels.std(ddof=1) / math.sqrt(len(levels))
    return drift if counts and abs(drift) > _STANDARD_ERRORS * error else 0.0


def _tau(units: pl.DataFrame) -> float:
    """Return the standard deviation of these units' true levels, or 0 unless Cochran's Q shows that they differ."""
    if units.is_empty():
        return 0.0
    levels, variances = units["level"].to_numpy(), units["variance"].to_numpy()
    degrees = len(levels) - 1
    q = float(np.sum((levels - np.average(levels, weights=1 / variances)) ** 2 / variances))
    # The cube root of a chi-squared variable is close to normal (Wilson and Hilferty, 1931).
    z = ((q / degrees) ** (1 / 3) - 1 + 2 / (9 * degrees)) / math.sqrt(2 / (9 * degrees))
    return math.sqrt(estimate_between(levels, variances).variance) if z > _STANDARD_ERRORS else 0.0


def _rates(model: IndicatorModel, unit: Unit, departure: _Departure) -> tuple[float, float] | None:
    """Return a unit's stated chance of an alarm within this year, and the chance if its true level is an ordinary one.

    It is None if the unit has no limit.
    """
    setup = model.setup
    if setup.primary.view == "cases" and isinstance(setup.primary.procedure, Cusum):
        return _rates_of_operations(model, unit, departure)
    year: Any = model.reference.typical_year(unit, setup.calendar.years[-1])
    solved = year and cached_limits(setup, [setup.primary], year, rough=True).get("primary")
    if not solved:
        return None
    if departure.tau:
        year = replace(year, offset=PeerOffset(Spread(departure.tau), 1))
    procedure = procedure_of(setup.primary.procedure.name, solved.settings)
    assert isinstance(procedure, Sequential)
    change = Change(departure.drift if setup.traits.effect_unit == "sd" else math.exp(departure.drift))
    return solved.false_alarm, simulate_power(procedure, setup.primary.view, year, change, setup.seed)


def _rates_of_operations(model: IndicatorModel, unit: Unit, departure: _Departure) -> tuple[float, float] | None:
    """Return the same for the CUSUM of operations. It runs on from year to year, so two years of cases come first."""
    setup = model.setup
    latest = next((limit for limit in reversed(model.solver.limits(unit)) if limit.chart == "primary"), None)
    if not (latest and latest.limit and latest.false_alarm):
        return None
    risks = multiply_odds(unit.included["risk"].to_numpy(), math.exp(departure.drift))
    volume = latest.planned_cases or len(unit.included.filter(setup.calendar.last_year.holds))
    # The true risks have drifted, and this margin takes the charted ones back to the model's.
    spread = Spread(departure.tau, margin=-setup.sign(improving=False) * departure.drift)
    cusum, _ = PeerCusum(setup.tuned_change.effect, spread).after(np.resize(risks, round(2 * volume)), latest.limit)
    return latest.false_alarm, cusum.false_signal_chance(Workload(volume, risks, slice(0)), latest.limit)
