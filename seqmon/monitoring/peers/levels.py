"""Each case's expected outcome, from the other units' cases in the window that ends on its own day."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from seqmon._arrays import Booleans, Floats, Integers
from seqmon.monitoring.core.calendar import Span
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.states import KNOWN_STATES, in_state, state_codes
from seqmon.monitoring.peers.cases_in_reach import HISTORY_DAYS, YEAR, CasesInReach, Windows
from seqmon.monitoring.peers.curves import Curve, standard_deviation
from seqmon.monitoring.peers.groups import LEAST_PEERS, PastCases, PeerGroup, Peers

_VALUES_FOR_A_STANDARD_DEVIATION = 2000
_CLASSES_PER_LOG_ODDS = 100
# With more units than this, several are left out at a time, so that the work grows only in step with the cases.
_MOST_FITS = 32


class Outcomes(NamedTuple):
    """All rows' outcomes, on the scale of the baseline that is in force in one year."""

    log_odds: Floats
    """Each row's log odds under the risk model, or 0 if there is none."""
    observed: Floats
    """Each row's number of events, or its value less what the baseline expects of it, divided by `sd`."""
    sd: float = 1.0


class PeerLevels:
    """What its peers lead one to expect of each row, for one kind of unit and every monitoring year so far.

    `expected` is each row's risk, or for a measurement its mean less the baseline's. `foreseen` is the same from only
    those outcomes that were known on the row's own date. For measurements, `sd` is the standard deviation of the peers'
    values. All three are NaN where a unit is not compared with peers. `groups` has each unit's peers, by its code and
    then by the year's first day.
    """

    def __init__(
        self,
        setup: Setup,
        rows: pl.DataFrame,
        units: str,
        curve: type[Curve],
        outcomes_on: Callable[[dt.date], Outcomes],
    ) -> None:
        """Compare each unit with the others. The first year also serves the rows from before it.

        `rows` have a `date`, a `state` and `cases`, and their unit's code or null in the column named by `units`.
        `outcomes_on` gives their outcomes for the monitoring year that starts on a date.
        """
        self._setup = setup
        self._curve = curve
        self._codes = rows[units].drop_nulls().unique().sort().to_list()
        self._unit = rows[units].cast(pl.Enum(self._codes)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        self._dates = rows["date"]
        self._days = setup.calendar.day_numbers(self._dates.to_numpy()).astype(np.int32)
        self._cases = rows["cases"].to_numpy()
        self._is_known = in_state(state_codes(rows), *KNOWN_STATES) & ~np.isnan(self._cases)
        self._wait = setup.indicator.follow_up_days + setup.indicator.reporting_lag

        self.expected, self.foreseen = np.full((2, len(rows)), np.nan)
        self.sd = np.full(0 if setup.traits.has_events else len(rows), np.nan)
        self.groups: dict[str, dict[dt.date, PeerGroup]] = {code: {} for code in self._codes}
        for year in setup.calendar.years if self._codes else ():
            self._compare_in(year, outcomes_on(year.start))

    def _compare_in(self, year: Span, outcomes: Outcomes) -> None:
        """Choose every unit's peers for one monitoring year, and find what they lead one to expect of its rows."""
        rows, log_odds = self._rows_in_reach(year, outcomes)
        past = rows.past(len(self._codes), log_odds)
        recent = rows.take(rows.served | (rows.day >= -YEAR))
        del rows
        for left_out in _units_left_out_together(past):
            others = int(np.sum(~left_out & past.last_year.any(axis=1)))
            peers = Peers(self._setup, past, ~left_out, self._curve, outcomes.sd) if others >= LEAST_PEERS else None
            compared = np.zeros(len(self._codes), bool)
            for unit in np.flatnonzero(left_out).tolist():
                group = peers.group_of(unit) if peers else PeerGroup(peers=others, obstacle="few_peers")
                self.groups[self._codes[unit]][year.start] = group
                compared[unit] = group.obstacle is None
            own = recent.served & compared[recent.unit]
            if peers and own.any():
                self._store(recent.take(own), Windows(recent, peers.members, peers.curve), peers.curve, outcomes)

    def _rows_in_reach(self, year: Span, outcomes: Outcomes) -> tuple[CasesInReach, Floats]:
        """Return the rows of a monitoring year and of its history, and the log odds of each class among them."""
        calendar = self._setup.calendar
        start = dt.date.min if year is calendar.years[0] else year.start
        stop = dt.date.max if year is calendar.years[-1] else year.stop
        # A new baseline is not settled until its last outcomes are known. Any other year is settled as it begins.
        has_new_baseline = calendar.phase_on(year.start).start == year.start
        history_stop = int(calendar.day_numbers(year.start)) - (0 if has_new_baseline else self._wait)
        has_begun = (self._dates >= start).to_numpy()
        in_reach = (has_begun | (self._days >= history_stop - HISTORY_DAYS)) & (self._dates < stop).to_numpy()
        places = np.flatnonzero(in_reach & (self._unit >= 0)).astype(np.int32)

        log_odds, classes = _classes(outcomes.log_odds[places])
        cases = self._cases[places]
        observed = outcomes.observed[places]
        cases[~self._is_known[places] | np.isnan(observed)] = 0
        observed[cases <= 0] = 0
        rows = CasesInReach(
            places=places,
            unit=self._unit[places],
            day=self._days[places] - history_stop,
            classes=classes,
            cases=cases,
            observed=observed,
            served=has_begun[places],
        )
        return rows, log_odds

    def _store(self, rows: CasesInReach, windows: Windows, curve: Curve, outcomes: Outcomes) -> None:
        """Store what the peers' curve, at the level of their windows, leads one to expect of these rows."""
        for column, last_days in ((self.expected, rows.day), (self.foreseen, rows.day - self._wait)):
            window = windows.ending_on(last_days, curve.window_information)
            column[rows.places] = outcomes.sd * curve.at_level(rows.classes, window)
        if not self._setup.traits.has_events:
            window = windows.ending_on(rows.day, _VALUES_FOR_A_STANDARD_DEVIATION)
            self.sd[rows.places] = outcomes.sd * standard_deviation(window.cases, window.observed, window.squares)


def _classes(log_odds: Floats) -> tuple[Floats, Integers]:
    """Round these log odds into classes. Return each class's log odds, in order, and each row's class."""
    rounded = np.rint(_CLASSES_PER_LOG_ODDS * log_odds)
    steps = np.unique(rounded)
    return steps / _CLASSES_PER_LOG_ODDS, np.searchsorted(steps, rounded).astype(np.int32)


def _units_left_out_together(past: PastCases) -> list[Booleans]:
    """Split the units into the sets that share their peers. Those with no history yet are one such set."""
    has_history = past.cases.any(axis=1)
    set_numbers = np.where(has_history, np.cumsum(has_history) % _MOST_FITS, -1)
    return [set_numbers == number for number in np.unique(set_numbers)]
