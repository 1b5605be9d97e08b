"""Holds all that a run found, in the form in which the pages read it."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import polars as pl

from seqmon.config.model import Config
from seqmon.config.unit_kinds import AUTHORITY, UNIT_KINDS
from seqmon.extracts.account import Account
from seqmon.monitoring.core.record_tables import UNIT
from seqmon.monitoring.core.states import MONITORED
from seqmon.monitoring.core.traits import Traits
from seqmon.monitoring.scoring import Scoring
from seqmon.report.outcome_scale import OutcomeScale
from seqmon.report.unit_names import display_name, file_names, pseudonym
from seqmon.report.wording import Wording

Row = Mapping[str, Any]
"""One row of a table, by column. A `unit` is a row of `Findings.units`: one unit's results for one indicator."""


class ByUnit:
    """A table in which each unit's rows for an indicator are quick to look up. They are not copied."""

    def __init__(self, table: pl.DataFrame) -> None:
        self._table = table
        self._runs: dict[tuple[str, ...], list[tuple[int, int]]] = {}
        """The first row and the length of each run of consecutive rows that a unit has."""
        begins = pl.any_horizontal(pl.col(UNIT).ne_missing(pl.col(UNIT).shift()))
        firsts = table.select(UNIT).with_row_index().filter(begins)
        lengths = np.diff(firsts["index"], append=len(table))
        for (first, *key), length in zip(firsts.iter_rows(), lengths, strict=True):
            self._runs.setdefault(tuple(key), []).append((first, int(length)))

    def __call__(self, unit: Row) -> pl.DataFrame:
        """Return the table's rows, if any, whose `indicator`, `kind` and `unit` are those of the given row."""
        runs = self._runs.get(tuple(unit[key] for key in UNIT), [(0, 0)])
        return pl.concat(self._table.slice(first, length) for first, length in runs)


@dataclass(frozen=True)
class Findings:
    """The results of a run, with the names and wording that pages need to show them."""

    config: Config
    accounts: Mapping[str, Account]
    scorings: Mapping[str, Scoring]
    units: pl.DataFrame
    """A row for each indicator and unit: its `UnitSummary`, status, q-value and place in the funnel plot. Under
    `compare_with: peers` the whole authority is one of the units."""
    signals: pl.DataFrame
    """Every `Signal`, with its history in the ledger. Withdrawn ones are included."""
    funnels: pl.DataFrame
    """The funnel plots' limits, by indicator, kind of unit and size."""
    quality: pl.DataFrame
    """A row for each concern about a hospital's data."""
    notices: Sequence[str]
    """What has changed since the last published run, such as a model moved by a correction."""
    monitored: Callable[[str], pl.DataFrame]
    """Reads `points`, `periods` or `charts`, for the units whose pages are wanted."""
    scored: Callable[[str], pl.DataFrame]
    """Reads an indicator's cases, for the same units."""
    scan_scored: Callable[[str], pl.LazyFrame]
    """Scans an indicator's scored rows, for all units."""
    all_periods: Callable[[], pl.LazyFrame]
    """Scans `periods`, for all units."""
    pseudonym_key: bytes | None = None
    """If this is given, surgeons are shown under pseudonyms made with it."""

    @cached_property
    def as_of(self) -> dt.date:
        """Return the date that the run reports on, which all indicators share."""
        return next(iter(self.scorings.values())).timeframe.as_of

    @cached_property
    def say(self) -> Wording:
        """Return the reports' wording, which is called with a sentence's key and the values of its slots."""
        return Wording(self.config.reports.wording)

    @cached_property
    def separate_units(self) -> pl.DataFrame:
        """Return the `units` without the whole authority, which must not be counted or listed as one of them."""
        return self.units.filter(pl.col("kind") != AUTHORITY.name)

    def is_with_peers(self, row: Row, day: dt.date = dt.date.max) -> bool:
        """Say whether the unit that a row is about is compared with its peers, now or on this day."""
        group = self.scorings[row["indicator"]].peer_group(row["kind"], row["unit"], day)
        return group is not None and group.obstacle is None

    def any_is_with_peers(self, indicator: str, **columns: str) -> bool:
        """Say whether any of an indicator's units that has these values, such as a `kind`, is compared with peers."""
        units = self.units.filter(indicator=indicator, **columns).select(UNIT)
        return self.scorings[indicator].has_peers and any(map(self.is_with_peers, units.iter_rows(named=True)))

    def say_of(self, row: Row, day: dt.date = dt.date.max) -> Wording:
        """Return the wording that suits what a row's unit is compared with, now or on this day."""
        return self.say.with_peers if self.is_with_peers(row, day) else self.say

    @cached_property
    def points(self) -> ByUnit:
        """Look up the points of a unit's charts. The columns are `chart` and those of `Points`."""
        return ByUnit(self.monitored("points"))

    @cached_property
    def periods(self) -> ByUnit:
        """Look up a unit's totals by week or month. The columns are those of `PeriodTotals`."""
        return ByUnit(self.monitored("periods"))

    @cached_property
    def charts(self) -> ByUnit:
        """Look up what each of a unit's charts has shown. The columns are those of `ChartSummary`."""
        return ByUnit(self.monitored("charts"))

    @cached_property
    def signals_not_withdrawn(self) -> pl.DataFrame:
        """Return the signals that no correction of the data or the config has withdrawn."""
        return self.signals.filter(~pl.col("withdrawn"))

    @cached_property
    def signals_of(self) -> ByUnit:
        """Look up a unit's signals, without those that were withdrawn."""
        return ByUnit(self.signals_not_withdrawn)

    def unit_of(self, row: Row) -> Row:
        """Return the row of `units` that has the same indicator and unit as this one."""
        return self.units.filter(**{key: row[key] for key in UNIT}).row(0, named=True)

    def outcomes(self, unit: Row) -> pl.DataFrame:
        """Return the cases or periods of a unit that has an alarm, in the order in which they are charted.

        The columns include `date`, `state`, `cases`, `events` and `expected`.
        """
        if not self.traits(unit["indicator"]).by_case:
            return self.periods(unit)
        return self._cases_of_alarmed(unit["indicator"], unit["kind"]).filter(unit=unit["unit"])

    @cached_property
    def _cases_of_alarmed(self) -> Callable[[str, str], pl.DataFrame]:
        """Read, once for each indicator and kind, the cases of the units that have an alarm."""

        @cache
        def read(indicator: str, kind: str) -> pl.DataFrame:
            codes = self.signals_not_withdrawn.filter(indicator=indicator, kind=kind, level="alarm")["unit"]
            scored = self.scan_scored(indicator)
            expected = f"expected:{kind}" if f"expected:{kind}" in scored.collect_schema() else "expected"
            own = scored.filter(pl.col(kind).is_in(codes.implode()), pl.col("state") != "earlier")
            return own.select("date", "state", "cases", "events", expected=expected, unit=kind).collect()

        return read

    @cached_property
    def scores_of_all(self) -> Callable[[str, str], pl.DataFrame]:
        """Look up, by indicator and kind, the `unit`, `date` and `score` of every unit's periods that were judged."""
        # An unfinished month of cases has a score from those whose outcomes are known.
        is_judged = MONITORED | (pl.col("state") == "pending")
        periods = self.all_periods().filter(is_judged, pl.col("score").is_finite()).select(*UNIT, "date", "score")
        return cache(lambda indicator, kind: periods.filter(indicator=indicator, kind=kind).collect(engine="streaming"))

    @cached_property
    def priorities(self) -> dict[str, tuple[int, bool]]:
        """Return a key for each indicator that sorts the most important first.

        One that has no `priority` takes its place in the config, with operations first, and follows any that has that
        number as its `priority`. The parts of a split indicator rank together.
        """
        config = self.config
        written = {name: name.partition("/")[0] for name in config.indicators}
        names = sorted(written, key=lambda name: not config.source_of(name).row_kind.events_may_be_deaths)
        places = list(dict.fromkeys(written[name] for name in names))
        return {
            name: (indicator.priority or places.index(written[name]) + 1, indicator.priority is None)
            for name, indicator in config.indicators.items()
        }

    @cached_property
    def page_paths(self) -> dict[str, dict[str, str]]:
        """Return the path of each unit's page, such as `hospitals/H1`, without its extension, by kind and code."""
        codes = {kind: self.units.filter(kind=kind)["unit"].unique().sort() for kind in UNIT_KINDS}
        return {
            kind: {code: f"{UNIT_KINDS[kind].plural}/{name}" for code, name in file_names(of_kind).items()}
            for kind, of_kind in codes.items()
        }

    def name(self, kind: str, code: str) -> str:
        """Return the name to show for a unit: a pseudonym if those are in use, or the config's name, or its code."""
        if self.pseudonym_key and kind in UNIT_KINDS and UNIT_KINDS[kind].is_person:
            return pseudonym(code, self.pseudonym_key)
        return display_name(self.config, kind, code)

    def traits(self, indicator: str) -> Traits:
        """Return an indicator's traits, such as whether it is risk-adjusted."""
        return self.scorings[indicator].traits

    def worse_sign(self, indicator: str) -> int:
        """Return 1 if a rise in an indicator's outcome is for the worse, and −1 if a fall is."""
        return 1 if self.config.indicators[indicator].better == "lower" else -1

    def scale(self, indicator: str) -> OutcomeScale:
        """Return the scale on which an indicator's results are written, such as a rate per 10,000 bed days."""
        return OutcomeScale.of(self.config.source_of(indicator), self.scorings[indicator])

    def events(self, indicator: str) -> str:
        """Return the plural noun for an indicator's events, such as `deaths`."""
        return self.config.indicators[indicator].events or "events"

    def cases(self, indicator: str) -> str:
        """Return the singular noun for one of an indicator's cases, such as `operation` or `visit`."""
        return self.config.source_of(indicator).row_kind.case_name
