"""Numbers and dates as readers see them. None is always a dash."""

import datetime as dt
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

_AGES = ((14, 1, "day"), (120, 7, "week"), (730, 30.44, "month"), (math.inf, 365.25, "year"))


def _or_dash(format_: Callable[..., str]) -> Callable[..., str]:
    @wraps(format_)
    def formatted(value: Any, *options: Any) -> str:
        absent = value is None or (isinstance(value, float) and math.isnan(value))
        return "–" if absent else format_(value, *options).replace("-", "−")

    return formatted


@_or_dash
def number(value: float, places: int = 0) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}"


@_or_dash
def figures(value: float, digits: int = 3) -> str:
    """To this many significant figures, but never with an exponent or fewer than its whole digits."""
    if not math.isfinite(value):
        return "∞"
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(places, 0), 12)}f}"


@_or_dash
def percent(share: float, places: int | None = 1) -> str:
    return f"{100 * share:.4g}%" if places is None else f"{100 * share:.{places}f}%"


@_or_dash
def chance(share: float) -> str:
    """A probability that is never rounded to certainty or to nothing."""
    if share > 0.99:
        return "over 99%"
    if share < 0.001:
        return "under 0.1%"
    return f"{100 * share:.2g}%"


@_or_dash
def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


@_or_dash
def day(date: dt.date) -> str:
    return f"{date.day} {date:%b} {date.year}".replace(" ", "\xa0")


def age(since: dt.date, now: dt.date) -> str:
    days = (now - since).days
    length, unit = next((length, unit) for below, length, unit in _AGES if days < below)
    return counted(round(days / length), unit)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


FILTERS: dict[str, Callable[..., str]] = {
    function.__name__: function for function in (number, figures, percent, chance, p_value, day, counted, sentence_case)
}
