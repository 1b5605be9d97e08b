"""Fitting the reference of operations: for each phase a risk model, and what else the chosen charts need."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.errors import InputError
from seqmon.monitoring.core import notices
from seqmon.monitoring.core.adverse import Better, adverse
from seqmon.monitoring.core.calendar import DAY, Phase
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.states import KNOWN, MONITORED
from seqmon.monitoring.models.days_at_risk import fit_hazard_shape
from seqmon.monitoring.models.operations import NearMissModel
from seqmon.monitoring.references import case_risks
from seqmon.monitoring.references.diagnostics import drift_notices, performance
from seqmon.monitoring.references.fits import Fitted, PhaseReference, RiskFit, RiskPhase
from seqmon.monitoring.references.phase_fitting import fit_each_phase
from seqmon.monitoring.years.workload import usual_workloads
from seqmon.outcomes.risk_model import fit_logistic, logit

_LEAST_CASES_FOR_NEAR_MISSES = 3


class _RiskSource(NamedTuple):
    """Where one phase's risks come from."""

    reference: PhaseReference
    risks_of: Callable[[pl.DataFrame], Floats]
    shrunk: bool = False


def fit_risks(setup: Setup, rows: pl.DataFrame) -> Fitted:
    """Give each operation its `risk`, and the same as `expected`, under the model of the phase that it falls in.

    Risks are null while the first baseline, to which a model is to be fitted, is not yet over.
    """
    rows, near_miss_notices = _with_near_misses_as_ones(setup, rows)
    fitted, warnings = fit_each_phase(setup, partial(_fit_phase, setup, rows))
    if not fitted:
        unknown = pl.lit(None, pl.Float64)
        return Fitted(rows.with_columns(risk=unknown, expected=unknown), RiskFit(phases=[], usual={}), warnings)
    phases = [phase for phase, _ in fitted]
    scored = pl.concat(own_rows for _, own_rows in fitted)
    fit = RiskFit(phases=phases, usual=usual_workloads(scored, setup.calendar))
    return Fitted(scored, fit, [*near_miss_notices, *warnings, *_notices_on_model(setup, phases[-1], rows, scored)])


def _fit_phase(setup: Setup, all_rows: pl.DataFrame, phase: Phase) -> tuple[RiskPhase, pl.DataFrame] | None:
    """Return a phase's reference and its own operations with their risks, or None if it cannot be fitted yet."""
    dates = all_rows["date"].to_numpy()
    # The rows are in order of date, and a slice of them needs no copy.
    baseline = all_rows[phase.baseline.within(dates)].filter(KNOWN) if phase.baseline else all_rows.clear()
    source = _risk_source(setup, phase, all_rows, baseline)
    if source is None:
        return None
    own_rows = all_rows[setup.calendar.scored_in(phase).within(dates)]
    risks = pl.Series(source.risks_of(own_rows))
    own_rows = own_rows.with_columns(risk=risks, expected=risks)
    better = setup.indicator.better
    baseline_risks = source.risks_of(baseline)
    monitored = own_rows.lazy().filter(MONITORED).select("risk", "events").collect()
    fitted = RiskPhase(
        **dict(source.reference),
        shrunk=source.shrunk,
        model_error=case_risks.model_error(source.reference.model, baseline),
        in_baseline=performance(baseline_risks, baseline["events"].to_numpy()),
        since=performance(monitored["risk"].to_numpy(), monitored["events"].to_numpy()),
        near_miss=_fit_near_misses(baseline, baseline_risks, better) if setup.uses("pairs") else None,
        hazard_shape=fit_hazard_shape(baseline, setup.indicator.follow_up_days, better) if setup.uses("days") else [],
    )
    return fitted, own_rows


def _risk_source(setup: Setup, phase: Phase, all_rows: pl.DataFrame, baseline: pl.DataFrame) -> _RiskSource | None:
    """Take a phase's risks from a column or a given model, or else fit a model. Return None if it is too soon to."""
    risk, timeframe = setup.indicator.risk, setup.timeframe
    if column := risk.column if risk else setup.source.columns.risk:
        risks_of = partial(case_risks.column_risks, baseline=baseline, column=column)
        return _RiskSource(PhaseReference.of(phase, "column"), risks_of)
    if risk and risk.fit is None:
        model = case_risks.given_model(risk, all_rows, baseline)
        reference = PhaseReference.of(phase, "frozen" if risk.file else "given", model)
        return _RiskSource(reference, partial(case_risks.predict, model))

    first_baseline_is_unfinished = phase is setup.calendar.phases[0] and timeframe.complete_to < phase.start - DAY
    if phase.baseline is None or first_baseline_is_unfinished:
        return None
    if baseline.is_empty():
        raise InputError(
            f"the baseline, {phase.baseline.start} to {phase.baseline.last_day}, has no case with a known outcome. "
            f"The data runs from {timeframe.first_day} to {timeframe.complete_to}."
        )
    model, shrunk = case_risks.fit_model(risk, baseline, drop_constant=bool(setup.indicator.split_by))
    return _RiskSource(PhaseReference.of(phase, "fitted", model), partial(case_risks.predict, model), shrunk)


def _fit_near_misses(baseline: pl.DataFrame, risks: Floats, better: Better) -> NearMissModel:
    """Regress the baseline's near misses on its cases' risks, and its adverse outcomes on its near misses."""
    if len(baseline) < _LEAST_CASES_FOR_NEAR_MISSES:
        raise InputError("the baseline has too few cases to fit the risk of a near miss")
    near_misses = baseline["near_miss"].to_numpy()
    events = adverse(baseline["events"].to_numpy(), better)
    log_odds = logit(adverse(risks, better))
    ones = np.ones(len(risks))
    # Where all patients have one risk there is no slope to fit, and it is 0.
    terms = [ones, log_odds] if np.ptp(log_odds) > 1e-9 else [ones]
    line = fit_logistic(np.column_stack(terms), near_misses).coefficients
    association = 0.0
    if np.ptp(near_misses):
        association = fit_logistic(np.column_stack([ones, near_misses]), events, log_odds).coefficients[1]
    return NearMissModel(round(float(line[0]), 8), round(float(line[1:].sum()), 8), round(float(association), 8))


def _with_near_misses_as_ones(setup: Setup, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    """Return the rows with 1 for a near miss, and a note of how the column was read.

    Where the outcome marks success, `near_miss` may mark either near misses or their absence. The rarer value
    in the first baseline is taken as the near miss.
    """
    baseline = setup.calendar.phases[0].baseline
    if setup.indicator.better == "lower" or not setup.indicator.near_miss or baseline is None:
        return rows, []
    known = rows.filter(KNOWN, baseline.holds)["near_miss"]
    rarer = 1 if known.sum() <= len(known) / 2 else 0
    recoded = rows.with_columns((pl.col("near_miss") == rarer).cast(pl.Float64))
    return recoded, [notices.note("near_miss_value", value=rarer)]


def _notices_on_model(setup: Setup, latest: RiskPhase, rows: pl.DataFrame, scored: pl.DataFrame) -> Iterator[Notice]:
    """Say which empty cells of `rows` the latest phase's model fills, and warn if it was penalised or has drifted."""
    if latest.model:
        for term, count in case_risks.count_filled(latest.model, rows).items():
            yield notices.note("filled_term", term=term, count=count, value=latest.model.missing[term])
    if latest.kind == "column" and (count := rows["risk"].null_count()):
        yield notices.note("filled_risk", count=count)
    if latest.shrunk:
        yield notices.warning("shrunk")
    recent = scored.filter(MONITORED, setup.calendar.last_year.holds, pl.col("date") >= latest.start)
    if len(recent):
        yield from drift_notices(recent, case_risks.model_error(latest.model, recent), setup.indicator.better)
