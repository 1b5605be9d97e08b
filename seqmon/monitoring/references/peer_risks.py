"""The reference of operations under `compare_with: peers`: each patient's risk, at the level of the other units."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.monitoring.charts.estimates import Estimate
from seqmon.monitoring.charts.path import ChartPath
from seqmon.monitoring.charts.running import UnitCharts, run_charts
from seqmon.monitoring.core.calendar import Span
from seqmon.monitoring.core.records import Limit
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import separate_kinds_in
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.core.views import Series, View
from seqmon.monitoring.peers.curves import RiskCurve, log_odds_of
from seqmon.monitoring.peers.levels import Outcomes, PeerLevels
from seqmon.monitoring.peers.spread import Spread
from seqmon.monitoring.references import case_risks
from seqmon.monitoring.references.fits import Fitted, PeersFit, RiskFit, phase_on
from seqmon.monitoring.references.peer_margins import WITH_AUTHORITY, PeerMargins, peer_notices
from seqmon.monitoring.references.risk_adjusted import RiskAdjusted
from seqmon.monitoring.references.risk_fitting import fit_risks
from seqmon.monitoring.years.case_years import OperationsYear
from seqmon.monitoring.years.typical_year import PeerOffset
from seqmon.outcomes import Binary
from seqmon.outcomes.events import multiply_odds

_SPREAD_STEPS = 20
_SLIGHT_SPREAD = 0.1


class PeerRisks:
    """Compares a unit's outcomes with what its patients could expect from its peers. `fit_peer_risks` fits it."""

    def __init__(self, setup: Setup, fit: PeersFit) -> None:
        assert isinstance(fit.baseline, RiskFit)
        self._setup = setup
        self.baseline = RiskAdjusted(setup, fit.baseline)
        self.margins = PeerMargins(setup, fit)

    def with_expected(self, unit: Unit) -> Unit:
        """Return the unit with its peers' risks in place of the model's.

        Charts use `expected`. Limits are planned from `risk`, which a pending case has too, and which never changes.
        """
        peers_risks = {"expected": f"expected:{unit.kind}", "risk": f"foreseen:{unit.kind}"}
        return replace(unit, rows=unit.rows.with_columns(**peers_risks))

    def typical_year(self, unit: Unit, year: Span, *, improving: bool = False) -> OperationsYear | None:
        """Return a year of about the unit's volume and mean risk, in which its true odds are offset from its peers'."""
        typical = self.baseline.typical_year(unit, year)
        offset = self.margins.offset_on(unit, year.start, improving=improving)
        if typical is None or offset is None:
            return typical
        # The spread is rounded, so that similar units and years share one simulation.
        sd, margin = (
            max(round(_SPREAD_STEPS * size), 1) / _SPREAD_STEPS for size in (offset.spread.sd, offset.spread.margin)
        )
        spread = Spread(sd, round(2 * offset.spread.uncertainty) / 2 if sd > _SLIGHT_SPREAD else 0.0, margin)
        return replace(typical, model_error=0.0, offset=PeerOffset(spread, offset.sign))

    def compare(self, unit: Unit, limits: Sequence[Limit]) -> UnitCharts:
        """Run the unit's charts with its margin. A signal's size is its odds ratio to the peers, with no margin."""
        series = self._series(unit, self.margins.of_rows(unit, improving=False))
        improving = self._series(unit, self.margins.of_rows(unit, improving=True))

        def estimate_change(observations: slice, sign: int) -> Estimate:
            return self.baseline.estimate_change(unit, self._series(unit, 0.0), observations, sign)

        charts = run_charts(self._setup, unit, limits, series, estimate_change, improving=improving)
        if "lives" not in charts.paths:
            return charts
        charted = series["cases"].law
        assert isinstance(charted, Binary)
        margins = charted.risk - unit.monitored["expected"].to_numpy()
        return replace(charts, paths={**charts.paths, "lives": _without_margins(charts.paths["lives"], margins)})

    def _series(self, unit: Unit, margins: Floats | float) -> dict[View, Series]:
        """Return the unit's series in each view, with these log odds added to its rows' risks."""

        def moved(column: str) -> Unit:
            return replace(unit, rows=unit.rows.with_columns(risk=multiply_odds(unit.column(column), np.exp(margins))))

        return self.baseline.series(moved("expected"), moved("risk") if self._setup.uses("days") else None)


def fit_peer_risks(setup: Setup, rows: pl.DataFrame) -> Fitted:
    """Fit the risk model as for a baseline, and then find each operation's risks among each kind of unit's peers.

    They are in `expected:KIND` and `foreseen:KIND`, and are the model's own where a unit has too few peers.
    """
    scored, baseline, found = fit_risks(setup, rows)
    assert isinstance(baseline, RiskFit)
    if setup.calendar.years and not baseline.phases:
        return Fitted(scored, baseline, found)

    @cache
    def outcomes_in_phase(start: dt.date) -> Outcomes:
        # Earlier phases' cases are scored again, so that a new model is recalibrated on its own log odds.
        model = phase_on(baseline.phases, start).model
        risks = case_risks.predict(model, scored) if model and len(baseline.phases) > 1 else scored["risk"].to_numpy()
        return Outcomes(log_odds_of(risks), scored["events"].to_numpy())

    columns, groups = {}, {}
    for kind in separate_kinds_in(scored):
        peers = PeerLevels(
            setup, scored, kind, RiskCurve, lambda day: outcomes_in_phase(setup.calendar.phase_on(day).start)
        )
        groups[kind] = peers.groups
        for name, risks in (("expected", peers.expected), ("foreseen", peers.foreseen)):
            columns[f"{name}:{kind}"] = _or_else(risks, scored["risk"])
        del peers, risks
    fit = PeersFit(baseline=baseline, authority=baseline, groups=groups)
    return Fitted(scored.with_columns(WITH_AUTHORITY, **columns), fit, [*found, *peer_notices(setup, fit, scored)])


def _or_else(risks: Floats, model_risks: pl.Series) -> pl.Series:
    """Return the peers' risks with the model's in place of NaN. Nothing is copied, since there may be very many."""
    unknown = np.isnan(risks)
    if unknown.all():
        return model_risks
    np.copyto(risks, model_risks.to_numpy(), where=unknown)
    return pl.Series(risks)


def _without_margins(lives: ChartPath, margins: Floats) -> ChartPath:
    """Return a VLAD that shows the peers' expected events less those observed, with its limits moved alike.

    `margins` has each case's charted risk less its peers' risk. With them, an ordinary unit would seem to save lives.
    """
    totals = np.cumsum(margins)
    last_start = np.maximum.accumulate(np.where(lives.fresh, np.arange(len(margins)), 0))
    since_start = totals - (totals - margins)[last_start]
    return replace(lives, **{name: getattr(lives, name) - since_start for name in ("statistic", "lower", "upper")})
