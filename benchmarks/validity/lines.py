"""The lines of the study's table."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Line(NamedTuple):
    case: str
    value: float
    reach: float | None = None
    """Half the width of its 95% interval."""
    target: tuple[float, float] | None = None
    share: bool = True

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.target[0] <= self.value <= self.target[1]

    def __str__(self) -> str:
        scale, unit = (100, "%") if self.share else (1, "")
        digits = 2 if self.share and self.value < 0.025 else 1
        measured = f"{scale * self.value:.{digits}f}{unit}"
        if self.reach is not None:
            low, high = max(self.value - self.reach, 0), min(self.value + self.reach, 1 if self.share else math.inf)
            measured += f" ({scale * low:.{digits}f}–{scale * high:.{digits}f})"
        target = "–".join(f"{scale * end:.3g}" for end in self.target) + unit if self.target else ""
        return f"| {self.case} | {measured} | {target}{' **missed**' * self.missed} |"


def mean_of(case: str, values: ArrayLike, target: tuple[float, float] | None = None, *, ranked: bool = False) -> Line:
    """`ranked` values come one from each stratum, in order, so neighbours' differences give their variance."""
    sample = np.asarray(values, dtype=np.float64)
    variance = np.mean(np.diff(sample) ** 2) / 2 if ranked else sample.var(ddof=1)
    return Line(case, float(sample.mean()), 1.96 * math.sqrt(variance / len(sample)), target)
