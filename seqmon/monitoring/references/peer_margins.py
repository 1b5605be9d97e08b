"""What the comparisons with peers share: each unit's margin, and the notices of how units were compared."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.config.unit_kinds import AUTHORITY, UNIT_KINDS
from seqmon.monitoring.core import notices
from seqmon.monitoring.core.calendar import DAY
from seqmon.monitoring.core.normal import Z_95
from seqmon.monitoring.core.notices import Notice
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.shards import separate_kinds_in
from seqmon.monitoring.core.traits import Traits
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.peers.spread import Spread
from seqmon.monitoring.references.fits import PeersFit, SeasonalFit
from seqmon.monitoring.years.typical_year import PeerOffset

WITH_AUTHORITY = pl.lit(AUTHORITY.name).alias(AUTHORITY.name)
"""The column that makes every row the authority's as well."""


@dataclass(frozen=True)
class PeerMargins:
    """Looks up how far each unit may differ from its peers."""

    setup: Setup
    fit: PeersFit

    def spread_on(self, unit: Unit, day: dt.date) -> Spread | None:
        """Return the unit's spread about its peers on this day, or None if it is then compared with the baseline."""
        group = self.fit.group_on(unit.kind, unit.code, day)
        return group.spread if group else None

    def offset_on(self, unit: Unit, day: dt.date, *, improving: bool) -> PeerOffset | None:
        """Return the same spread for a typical year, whose chart watches for deterioration or for improvement."""
        spread = self.spread_on(unit, day)
        return PeerOffset(spread, self.setup.sign(improving=improving)) if spread else None

    def of_rows(self, unit: Unit, *, improving: bool) -> Floats:
        """Return the charted level less the peers' level, for each of the unit's rows."""
        sign = self.setup.sign(improving=improving)
        margins = np.zeros(len(unit.rows))
        for start, group in self.fit.groups[unit.kind][unit.code].items():
            margin = group.centre + sign * group.spread.margin if group.spread else 0.0
            margins[unit.dates >= np.datetime64(start)] = margin
        return margins


def peer_notices(setup: Setup, fit: PeersFit, rows: pl.DataFrame) -> Iterator[Notice]:
    """Say how units are compared, how large a difference is usual for each kind, and how many could not be given peers.

    Only units with any of these `rows` since a year before the latest monitoring year are counted.
    """
    if not setup.calendar.years:
        return
    recent = rows.select("date", *separate_kinds_in(rows)).filter(
        pl.col("date") >= setup.calendar.years[-1].start - 365 * DAY
    )
    groups_of_kind = {}
    for kind in map(UNIT_KINDS.__getitem__, separate_kinds_in(rows)):
        latest = (fit.group_on(kind.name, code) for code in recent[kind.name].drop_nulls().unique())
        groups_of_kind[kind.plural] = [group for group in latest if group]

    any_has_peers = any(not group.obstacle for groups in groups_of_kind.values() for group in groups)
    # Seasonal counts have a notice of their own, on the common movement.
    if any_has_peers and not isinstance(fit.baseline, SeasonalFit):
        yield notices.method("peers")
    for kinds, groups in groups_of_kind.items():
        if spreads := [group.usual_spread for group in groups if group.usual_spread is not None]:
            yield usual_spread_notice(setup.traits, setup.indicator.stated_spread, median(spreads), kinds)
        if count := sum(group.obstacle == "few_peers" for group in groups):
            yield notices.method("few_peers", count=count, units=len(groups), kinds=kinds)
            yield notices.note("few_peers", count=count, units=len(groups), kinds=kinds)
        if any(group.obstacle == "most_work" for group in groups):
            yield notices.method("most_work", kinds=kinds)
            yield notices.note("most_work", kinds=kinds)
    yield notices.method("authority_chart")
    if len(setup.for_authority().calendar.phases) < len(setup.calendar.phases):
        yield notices.method("fixed_authority_baseline")


def usual_spread_notice(traits: Traits, stated: float | None, usual_spread: float, kinds: str) -> Notice:
    """Give the range within which 19 of 20 units' true levels lie, when their standard deviation is `usual_spread`."""
    if not usual_spread:
        return notices.method("no_spread", kinds=kinds)
    reach = Z_95 * usual_spread
    if traits.log_scale:
        if stated is None:
            return notices.method("estimated_ratio_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))
        return notices.method("stated_ratio_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))
    if not traits.has_events:
        reach = float(f"{reach:.2g}")
        if stated is None:
            return notices.method("estimated_value_spread", kinds=kinds, reach=reach)
        return notices.method("stated_value_spread", kinds=kinds, reach=reach)
    if traits.is_rate and stated is None:
        return notices.method("estimated_rate_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))
    if traits.is_rate:
        return notices.method("stated_rate_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))
    if stated is None:
        return notices.method("estimated_odds_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))
    return notices.method("stated_odds_spread", kinds=kinds, low=math.exp(-reach), high=math.exp(reach))


def is_about_peers(notice: Notice) -> bool:
    """Say whether a notice tells how units in general are set beside their peers. One unit's case may differ."""
    return notice.key in ("peers", "common_movement", "few_peers", "most_work") or notice.key.endswith("_spread")
