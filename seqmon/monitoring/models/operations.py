"""The data model of operations: each case has a binary outcome, and a `risk` of that outcome."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.config.unit_kinds import AUTHORITY
from seqmon.monitoring.charts.estimates import Estimate, independent_change
from seqmon.monitoring.core.adverse import adverse
from seqmon.monitoring.core.compact import read_compactly
from seqmon.monitoring.core.normal import Z_95
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.records import PeriodTotals
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import Shard, kinds_in
from seqmon.monitoring.core.unit import Unit, split_into_units
from seqmon.monitoring.core.views import ADVERSE_VIEWS, Series, View
from seqmon.monitoring.models.cases import MonthlyTotals, with_states
from seqmon.outcomes import Binary, Paired, PooledCounts
from seqmon.outcomes.law import ScalarLaw
from seqmon.outcomes.risk_model import expit, logit

# These keep a hazard, and the odds that follow from it, finite.
_LARGEST_RISK = 1 - 1e-9
_LARGEST_HAZARD = 50


class NearMissModel(NamedTuple):
    """The log odds of a near miss as a straight line in the log odds of the adverse outcome."""

    intercept: float
    slope: float
    association: float
    """The log odds ratio between a near miss and the adverse outcome, given a patient's risk."""

    def law(self, adverse_risks: Floats) -> Paired:
        """Return the joint law of a near miss and the adverse outcome, for patients with these risks of the latter."""
        near_miss_risks = expit(self.intercept + self.slope * logit(adverse_risks))
        return Paired.from_margins(near_miss_risks, adverse_risks, association=self.association)


class Operations:
    """Operations, with one row for each. A reference must give each row its `risk`, and the same as `expected`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._months = MonthlyTotals(setup)

    def prepare(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Return the operations up to the as-of date with their states. There is nothing to give notice of."""
        return with_states(self._setup, rows), []

    def units(self, scored: pl.LazyFrame, shard: Shard) -> Iterator[Unit]:
        """Yield a shard's units, each with its own operations."""
        for code in shard.codes(scored, AUTHORITY.name) if AUTHORITY.name in kinds_in(scored) else ():
            # The authority has every operation, and its charts use no more than the outcome and the model's risk.
            needed = scored.drop(*kinds_in(scored), "^(near_miss|days|expected.*|foreseen:.*)$")
            yield Unit(AUTHORITY.name, code, read_compactly(needed).with_columns(expected="risk"))
        yield from split_into_units(scored.drop(AUTHORITY.name, strict=False), shard)

    def periods(self, unit: Unit) -> PeriodTotals:
        """Return the unit's events by month, with a 95% range from the normal approximation to their total."""
        risks = unit.column("risk")
        months, variance = self._months.of(unit, risks * (1 - risks))
        half_width = Z_95 * np.sqrt(variance)
        low = np.maximum(months.expected - half_width, 0)
        high = np.minimum(months.expected + half_width, months.cases)
        return replace(months, low=low.round(9), high=high.round(9))


def series_of_operations(setup: Setup, unit: Unit, near_miss: NearMissModel | None) -> dict[View, Series]:
    """Return the unit's monitored operations as `cases` and `gaps`, and as `months` and `pairs` if they are used."""
    dates, events, risks = (unit.monitored[name].to_numpy() for name in ("date", "events", "risk"))
    series: dict[View, Series] = {"cases": Series(dates, events, Binary(risks))}

    if setup.uses("months"):
        # A month is judged on its last day, once it is whole.
        month_ends = (dates.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
        is_whole = month_ends <= np.datetime64(setup.timeframe.known_to)
        months, month_of_case = np.unique(month_ends[is_whole], return_inverse=True)
        counts = np.bincount(month_of_case, events[is_whole], len(months)).astype(np.float64)
        series["months"] = Series(months, counts, PooledCounts(risks[is_whole], month_of_case, periods=len(months)))

    adverse_events = adverse(events, setup.indicator.better)
    adverse_risks = adverse(risks, setup.indicator.better)
    series["gaps"] = Series(dates, adverse_events, Binary(adverse_risks))
    if near_miss and setup.uses("pairs"):
        pairs = np.column_stack([unit.monitored["near_miss"].to_numpy(), adverse_events])
        series["pairs"] = Series(dates, pairs, near_miss.law(adverse_risks))
    return series


def estimate_odds_ratio(
    setup: Setup, unit: Unit, series: Mapping[View, Series], observations: slice, sign: int, baseline_error: float
) -> Estimate:
    """Estimate the change within these observations of the primary chart, as an odds ratio of the outcome.

    `sign` is 1 if the outcome rose and −1 if it fell. `baseline_error` is the standard error of the risks' log odds.
    """
    view = setup.primary.view
    charted = series["gaps" if view == "pairs" else view]
    law = charted.law.take(observations)
    assert isinstance(law, ScalarLaw)
    # Where the adverse outcome is the event's absence, its odds move the other way.
    orientation = setup.sign(improving=False) if view in ADVERSE_VIEWS else 1
    estimate = independent_change(charted.observed[observations], law, orientation * sign, baseline_error)
    estimate = estimate.rescaled(math.exp)
    if view == "days":
        # That was a hazard ratio. It is converted for a patient of the unit's mean risk so far.
        last_day = charted.dates[observations][-1].item()
        mean_risk = float(unit.rows.filter(pl.col("date") <= last_day)["risk"].to_numpy().mean())
        hazard = -math.log1p(-min(adverse(mean_risk, setup.indicator.better), _LARGEST_RISK))
        odds = math.expm1(hazard)
        estimate = estimate.rescaled(lambda ratio: math.expm1(min(ratio * hazard, _LARGEST_HAZARD)) / odds)
    return estimate.rescaled(lambda ratio: ratio**orientation)
