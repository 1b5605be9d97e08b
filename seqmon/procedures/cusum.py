"""Page's cumulative sum of log-likelihood ratios."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from seqmon._arrays import Floats
from seqmon.errors import InputError
from seqmon.outcomes.law import ScalarLaw
from seqmon.procedures.base import Columns, Limit, Sequential, Side, limit_columns, parameters
from seqmon.procedures.kernel import SILENT, compiled, drive, inlined


@inlined
def step(constants: Floats, memory: Floats, inputs: Floats) -> float:
    """Advance one sum a watched side."""
    watched, only_rising = int(constants[0]), constants[1]
    level = SILENT
    for side in range(watched):
        memory[side] = max(0.0, memory[side] + inputs[side])
        if not only_rising or inputs[side] > 0:
            level = max(level, memory[side])
    return level


@compiled
def _advance(parameters: Floats, state: Floats, block: Floats, trace: Floats) -> None:
    drive(step, parameters, state, block, trace)


@parameters
class Cusum(Sequential):
    """Adds up the evidence for a change of a given size, and forgets evidence against it.

    Sᵢ = max(0, Sᵢ₋₁ + wᵢ) signals at Sᵢ ≥ `limit`, where wᵢ is observation i's log-likelihood ratio.
    The downward sum is mirrored: its statistic is −S, and its limit is `lower`.

    Steiner, Cook, Farewell & Treasure (2000).

    >>> from seqmon import Binary
    >>> Cusum(odds_ratio=2, limit=1).run([1, 0, 1], Binary(risk=[0.1, 0.2, 0.05])).first_signal
    3
    """

    name = "cusum"
    title = "CUSUM"
    _advance = _advance
    _memory = ("first_side", "second_side")

    limit: Limit = 4.5
    odds_ratio: Annotated[float, Field(gt=0, description="the change to detect in events; below 1 means down")] = 2.0
    shift: Annotated[float, Field(description="the change to detect in values, in standard deviations")] = 1.0
    direction: Annotated[
        Literal["up", "down", "both"] | None, Field(description="the side that may signal; by default the change's")
    ] = None
    only_rising: Annotated[bool, Field(description="signal only at an observation that adds to the sum")] = False

    def __post_init__(self) -> None:
        if self.odds_ratio == 1 or self.shift == 0:
            raise InputError("odds_ratio=1 or shift=0 is no change, so there is nothing to detect")
        if self.direction == "up" and (self.odds_ratio < 1 or self.shift < 0):
            raise InputError("direction=up contradicts an odds_ratio below 1 or a shift below 0")

    def _watching(self, side: Side) -> Self:
        return self._replace(
            direction=side, odds_ratio=max(self.odds_ratio, 1 / self.odds_ratio), shift=abs(self.shift)
        )

    def _effects(self, law: ScalarLaw) -> dict[str, float]:
        """The alternative on each watched side, upward first."""
        if law.effect == "shift":
            given, up, down = self.shift, abs(self.shift), -abs(self.shift)
        else:
            given = self.odds_ratio
            up, down = max(given, 1 / given), min(given, 1 / given)
        direction = self.direction or ("up" if given == up else "down")
        return {side: effect for side, effect in (("up", up), ("down", down)) if direction in (side, "both")}

    def _settled(self, law: ScalarLaw, length: int | None) -> Self:
        return self if self.direction else self._replace(direction=next(iter(self._effects(law))))

    def _inputs(self, observed: Floats, law: ScalarLaw) -> Sequence[Floats]:
        return [law.log_likelihood_ratio(observed, effect) for effect in self._effects(law).values()]

    def _constants(self, law: ScalarLaw) -> Sequence[float]:
        return len(self._effects(law)), self.only_rising

    def _sums(self, memory: dict[str, Floats], law: ScalarLaw) -> dict[str, Floats]:
        return dict(zip(self._effects(law), memory.values(), strict=False))

    def _columns(self, memory: dict[str, Floats], observed: Floats, law: ScalarLaw) -> Columns:
        sums = self._sums(memory, law)
        limits = limit_columns(str(self.direction), -self.limit, self.limit)
        if self.direction != "both":
            return {"statistic": sums["up"] if "up" in sums else -sums["down"], **limits}
        further = np.where(sums["up"] >= sums["down"], sums["up"], -sums["down"])
        return {"statistic": further, **limits, "up": sums["up"], "down": -sums["down"]}
