"""An axis's range and ticks."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from seqmon._arrays import Floats
from seqmon.report import formats

_EPOCH = dt.date(1970, 1, 1)


class Tick(NamedTuple):
    place: float
    label: str


@dataclass(frozen=True)
class Axis:
    """Dates are days since 1970."""

    label: str
    kind: Literal["number", "count", "percent", "date", "log"] = "number"
    include: tuple[float, ...] = ()

    def fitted(self, values: Floats, start: float, stop: float, ticks: int) -> "Scale":
        """The scale that shows these values between two places on the page, with about so many ticks."""
        values = np.append(values, self.include)
        values = values[np.isfinite(values) & ((values > 0) | (self.kind != "log"))]
        low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
        if self.kind == "date":
            low, high = (low, high) if high - low >= 14 else (low - 7, high + 7)
            return Scale(low, high, start, stop, False, _date_ticks(low, high, ticks))
        if self.kind == "log":
            numbers = _log_ticks(low, high)
            low, high = numbers[0], numbers[-1]
        else:
            low, high = self._with_margins(low, high)
            numbers = self._round_ticks(low, high, ticks)
        return Scale(low, high, start, stop, self.kind == "log", [Tick(value, self._label(value)) for value in numbers])

    def _with_margins(self, low: float, high: float) -> tuple[float, float]:
        """Room for a marker at each end, but not past 0, 100%, or an end that was asked for."""
        flat = high - low <= 1e-9 * abs(high)
        margin = (0.05 if self.kind == "percent" else 1.0) if flat else 0.06 * (high - low)
        lowest = low if low in self.include and not flat else max(low - margin, 0) if low >= 0 else low - margin
        highest = high if high in self.include and not flat else high + margin
        return lowest, min(highest, 1.0) if self.kind == "percent" else highest

    def _round_ticks(self, low: float, high: float, ticks: int) -> list[float]:
        rough = max((high - low) / (ticks + 1), 1.0 if self.kind == "count" else 0.0)
        unit = 10 ** math.floor(math.log10(rough))
        for step in (unit * multiple for multiple in (10, 5, 2, 1, 0.5)):
            counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            if len(counts) >= max(2, ticks - 1):
                break
        return [step * count for count in counts if self.kind != "count" or step * count % 1 == 0]

    def _label(self, value: float) -> str:
        if self.kind == "percent":
            return formats.percent(value, None)
        size, suffix = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k") if abs(value) >= 1e4 else (1.0, "")
        return f"{value / size + 0.0:,.6g}{suffix}".replace("-", "−")


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start: float
    stop: float
    log: bool
    marks: list[Tick]

    def __call__(self, values: Floats) -> Floats:
        low, high = self.low, self.high
        if self.log:
            values, low, high = np.log(np.where(values > 0, values, np.nan)), math.log(low), math.log(high)
        return self.start + (values - low) / (high - low) * (self.stop - self.start)

    @property
    def ticks(self) -> list[Tick]:
        return [Tick(round(float(self(np.array(value))), 1), label) for value, label in self.marks]


def day_number(date: dt.date) -> float:
    return (date - _EPOCH).days


def _log_ticks(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 2)
    values = [multiple * 10.0**power for power in powers for multiple in ((1, 2, 5) if high / low < 150 else (1,))]
    first = max(place for place, value in enumerate(values) if value <= low * (1 + 1e-9))
    return values[first : next(place for place, value in enumerate(values) if value >= high and place > first) + 1]


def _date_ticks(low: float, high: float, ticks: int) -> list[Tick]:
    first, last = (_EPOCH + dt.timedelta(round(day)) for day in (low, high))
    if high - low < 75:
        days = range(math.ceil(low), math.floor(high) + 1, 7 * math.ceil((high - low) / 7 / ticks))
        return [Tick(day, f"{(date := _EPOCH + dt.timedelta(day)).day} {date:%b}") for day in days]
    step = next((months for months in (1, 2, 3, 6, 12, 24, 60, 120) if (high - low) / 30.44 / months <= ticks), 240)
    counts = range(first.year * 12 // step * step, last.year * 12 + 12, step)
    starts = [start for count in counts if first <= (start := dt.date(count // 12, count % 12 + 1, 1)) <= last]
    return [Tick(day_number(start), str(start.year) if step >= 12 else f"{start:%b %Y}") for start in starts]
