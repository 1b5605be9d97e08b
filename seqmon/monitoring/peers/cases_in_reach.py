"""The cases that bear on one monitoring year: their totals by unit for the history, and by day for the windows."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from seqmon._arrays import Booleans, Floats, Integers, places_where
from seqmon.monitoring.peers.curves import Curve, Window
from seqmon.monitoring.peers.groups import PastCases
from seqmon.procedures.kernel import compiled

YEAR = 365
HISTORY_DAYS = 3 * YEAR


@dataclass(frozen=True, kw_only=True)
class CasesInReach:
    """Some rows of one kind of unit. `cases` and `observed` are 0 where the outcome is not known, or is excluded."""

    places: Integers
    """Their places among all the indicator's rows."""
    unit: Integers
    day: Integers
    """The days since the end of the history, not counting excluded periods. They are negative within it."""
    classes: Integers
    cases: Floats
    observed: Floats
    served: Booleans
    """Whether this year gives the row its expected outcome."""

    def take(self, kept: Booleans) -> Self:
        """Return some of these rows."""
        places = places_where(kept)
        return type(self)(**{field.name: getattr(self, field.name)[places] for field in fields(self)})

    def past(self, units: int, log_odds: Floats) -> PastCases:
        """Add up the history for each of so many units, and for each class of case. The classes have these log odds."""
        totals = np.zeros((4, units, len(log_odds)))
        _add_by_class(totals, self.day, self.unit, self.classes, self.cases, self.observed)
        cases, observed, squares, last_year = totals
        days_covered = min(max(-int(self.day.min(initial=0)), 1), YEAR)
        last_year *= YEAR / days_covered
        return PastCases(log_odds=log_odds, cases=cases, observed=observed, squares=squares, last_year=last_year)


class Windows:
    """The totals of some units' cases over the window that ends on any day."""

    def __init__(self, rows: CasesInReach, units: Booleans, curve: Curve) -> None:
        """Add up these units' rows by day, with what the curve expects of them."""
        self._first_day = int(rows.day.min())
        by_day = np.zeros((len(Window._fields), int(rows.day.max()) - self._first_day + 2))
        own = rows.day, rows.unit, rows.classes, rows.cases, rows.observed
        _add_by_day(by_day, self._first_day - 1, *own, units, curve.means, curve.information)
        self._before = Window._make(by_day.cumsum(axis=1))

    def ending_on(self, days: Integers, information: float) -> Window:
        """Return the totals of the shortest windows that end on these days and hold this much information.

        A window is made of whole days, and is at most a year long.
        """
        stop = np.maximum(days - self._first_day + 1, 0)
        held = self._before.information
        start = np.searchsorted(held, held[stop] - information, side="right") - 1
        start = np.maximum(start, np.maximum(stop - YEAR, 0))
        return Window._make(totals[stop] - totals[start] for totals in self._before)


@compiled
def _add_by_class(
    totals: Floats, day: Integers, unit: Integers, classes: Integers, cases: Floats, observed: Floats
) -> None:
    """Add the history's cases, outcomes, squared outcomes and last year's cases to `totals[total, unit, class]`."""
    for row in range(len(day)):
        if -HISTORY_DAYS <= day[row] < 0:
            totals[0, unit[row], classes[row]] += cases[row]
            totals[1, unit[row], classes[row]] += observed[row]
            totals[2, unit[row], classes[row]] += observed[row] ** 2
            totals[3, unit[row], classes[row]] += cases[row] if day[row] >= -YEAR else 0.0


@compiled
def _add_by_day(
    by_day: Floats, day_zero: int, day: Integers, unit: Integers, classes: Integers, cases: Floats, observed: Floats,
    is_peer: Booleans, means: Floats, information: Floats,
) -> None:  # fmt: skip
    """Add the peers' rows to `by_day[total, day]`, whose totals are the fields of a `Window`.

    It runs for every set of peers in every year, and NumPy would need a dozen passes over the rows.
    """
    for row in range(len(day)):
        if is_peer[unit[row]]:
            column = day[row] - day_zero
            by_day[0, column] += cases[row]
            by_day[1, column] += observed[row]
            by_day[2, column] += observed[row] ** 2
            by_day[3, column] += cases[row] * means[classes[row]]
            by_day[4, column] += cases[row] * information[classes[row]]
