"""The records that the design report is drawn from."""

from pydantic import BaseModel

POWER_RUNS = 2000
"""The number of simulated years behind each figure of power."""


class Entry(BaseModel):
    """One procedure's figures. Every chance is that of a signal within a year."""

    name: str
    title: str
    primary: bool
    limit: float
    false_alarm: float
    power: list[float]
    """Its power against each of the comparison's `effects`."""
    tuned_power: float
    """Its power against the change that the primary chart is tuned to."""
    late_power: float | None = None
    """The same when that change comes halfway through the year."""
    by_month: list[float] = []
    """The chance of a signal within 0, 1, … 12 months of that change."""
    median_months: float | None = None


class Contours(BaseModel):
    """The paired CUSUM's mean years to a signal, as `[near miss, outcome]`, at each pair of these odds ratios."""

    ratios: list[float]
    years: list[list[float]]
    years_without_secondary: list[list[float]]


class Figures(BaseModel):
    """The figures of all an indicator's procedures, for one unit."""

    entries: list[Entry]
    contours: Contours | None = None


class Comparison(BaseModel):
    """An indicator's procedures side by side, for a unit of one size."""

    size: str
    """`Small`, `Typical` or `Large`."""
    kind: str
    cases: float
    """The unit's cases in the 12 months before this monitoring year or, if no unit had any, in the last 12."""
    effects: list[float]
    entries: list[Entry]
    contours: Contours | None = None
