"""What the data models of single cases share: each case's state, and the totals of each month."""

from functools import cached_property

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.monitoring.core.calendar import Days
from seqmon.monitoring.core.records import PeriodTotals
from seqmon.monitoring.core.setup import Setup
from seqmon.monitoring.core.states import KNOWN_STATES, StateCodes, in_state, state_codes
from seqmon.monitoring.core.unit import Unit


def with_states(setup: Setup, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the cases up to the as-of date, with their `state` and with `cases` as 1.

    A case is pending while its follow-up lasts, and for as long as its outcome in `events` is empty.
    """
    pending = (pl.col("date") > setup.timeframe.known_to) | pl.col("events").is_null()
    # The rows are in order of date, and a slice of them needs no copy.
    so_far = rows.head(int((rows["date"] <= setup.timeframe.as_of).sum()))
    return so_far.with_columns(setup.calendar.state(pending), cases=1.0)


class MonthlyTotals:
    """Adds up each unit's cases by calendar month. A month is dated by its first day."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def of(self, unit: Unit, variances: Floats) -> tuple[PeriodTotals, Floats]:
        """Return the totals of each month from the unit's first case to its last, and the variance of each total.

        `variances` has the in-control variance of each case's outcome. Only cases with known outcomes are counted.
        """
        starts, states, targets = self._all_months
        month_of_case = starts.searchsorted(unit.dates, side="right") - 1
        months = slice(month_of_case[0], month_of_case[-1] + 1)
        known = in_state(unit.states, *KNOWN_STATES)
        places = month_of_case[known] - months.start
        month_count = months.stop - months.start
        is_empty = np.bincount(places, minlength=month_count) == 0

        def monthly_sums(values: Floats) -> Floats:
            return np.where(is_empty, np.nan, np.bincount(places, values[known], month_count))

        events = monthly_sums(unit.column("events"))
        expected = monthly_sums(unit.column("expected")).round(9)
        variance = monthly_sums(variances)
        with np.errstate(divide="ignore", invalid="ignore"):
            score = ((events - expected) / np.sqrt(variance)).round(9)
        totals = PeriodTotals(
            date=starts[months],
            state=states[months],
            cases=monthly_sums(unit.column("cases")),
            events=events,
            expected=expected,
            score=score,
            target=targets[months],
        )
        return totals, variance

    @cached_property
    def _all_months(self) -> tuple[Days, StateCodes, Floats]:
        """The first day, the state and the target of each month of the data. An unfinished month is pending."""
        timeframe = self._setup.timeframe
        starts = pl.date_range(timeframe.first_day.replace(day=1), timeframe.last_day, "1mo", eager=True)
        is_unfinished = pl.col("date").dt.month_end() > timeframe.known_to
        months = starts.to_frame("date").with_columns(self._setup.calendar.state(is_unfinished))
        targets = pl.Series(map(self._setup.indicator.target_on, starts), dtype=pl.Float64)
        return starts.to_numpy(), state_codes(months), targets.to_numpy()
