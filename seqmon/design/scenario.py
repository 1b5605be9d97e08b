"""What a design supposes: the in-control law, how observations arrive, and what really happens."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqmon.errors import InputError
from seqmon.outcomes.law import Law


@dataclass(frozen=True)
class Truth:
    """A change of size `effect`, an odds ratio or a shift as the law measures it. None is no change.

    Paired outcomes take one odds ratio for all, or a tuple with one each.
    It begins at observation `change_at`, and takes `drift_over` observations to reach its full size,
    in equal steps of the log odds or of the mean.
    """

    effect: Any = None
    change_at: int = 1
    drift_over: int = 1

    def __post_init__(self) -> None:
        check_count("change_at", self.change_at)
        check_count("drift_over", self.drift_over)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A law and a truth. A law with one entry an observation is drawn from at random, unless `in_order`."""

    law: Any
    truth: Truth
    in_order: bool = False

    @property
    def changes(self) -> bool:
        return self.truth.effect is not None

    @property
    def no_effect(self) -> float:
        return 0.0 if self.law.effect == "shift" else 1.0

    @property
    def full_effect(self) -> Any:
        return self.no_effect if self.truth.effect is None else self.truth.effect

    @property
    def changed_by(self) -> int:
        """The observation from which the law no longer changes."""
        return self.truth.change_at + self.truth.drift_over - 1 if self.changes else 1

    def effect_after(self, observations: int) -> Any:
        """The size of the change at its so-manieth observation; before the first there is none."""
        if observations <= 0 or not self.changes:
            return self.no_effect
        if observations >= self.truth.drift_over:
            return self.truth.effect
        return self.part_of_effect(observations / self.truth.drift_over)

    def part_of_effect(self, share: Any) -> Any:
        effect = self.full_effect
        if isinstance(effect, tuple):
            return tuple(ratio**share for ratio in effect)
        return share * effect if self.law.effect == "shift" else effect**share

    def in_control(self) -> "Scenario":
        return replace(self, truth=IN_CONTROL)

    def changing_at(self, change_at: int) -> "Scenario":
        return replace(self, truth=replace(self.truth, change_at=change_at))

    def checked_horizon(self, horizon: int | None) -> int | None:
        """The horizon, which for observations in order is at most their number, and by default that."""
        if horizon is not None:
            check_count("horizon", horizon)
        if not self.in_order:
            return horizon
        if horizon is not None and horizon > self.law.size:
            raise InputError(f"horizon is {horizon}, but the law describes only {self.law.size} observations in order")
        return horizon or self.law.size


def check_count(name: str, count: object) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} is {count!r}: it must be a whole number, 1 or more")


def check_chance(name: str, chance: float) -> None:
    if not 0 < chance < 1:
        raise InputError(f"{name} is {chance:g}: it must be between 0 and 1")


IN_CONTROL = Truth()


def scenario_of(law: Law, truth: Truth = IN_CONTROL, in_order: bool = False) -> Scenario:
    size = law.size
    if size == 0:
        raise InputError("the law describes no observation, so there is nothing to design for")
    return Scenario(law, truth, in_order and size is not None)


def truth_of(law: Law, true_odds_ratio: Any, true_shift: float | None, change_at: int, drift_over: int) -> Truth:
    """The truth from a user's words, which must be the ones that suit the law."""
    by_shift = law.effect == "shift"
    effect, unsuited = (true_shift, true_odds_ratio) if by_shift else (true_odds_ratio, true_shift)
    if unsuited is not None:
        wrong = "true_odds_ratio" if by_shift else "true_shift"
        raise InputError(f"a change in {law.kind} outcomes is given by true_{law.effect}, not {wrong}")
    if effect is None:
        return Truth(None, change_at, drift_over)
    if by_shift:
        if not math.isfinite(effect):
            raise InputError(f"true_shift is {effect:g}: it must be a finite number")
        return Truth(float(effect) or None, change_at, drift_over)
    ratios = np.asarray(effect, dtype=np.float64)
    if not np.all((ratios > 0) & np.isfinite(ratios)):
        raise InputError(f"true_odds_ratio is {effect}: it must be above 0")
    if ratios.ndim and ratios.shape != (len(getattr(law, "outcomes", ())),):
        raise InputError("true_odds_ratio must be one number, or for paired outcomes one an outcome")
    effect = tuple(ratios.tolist()) if ratios.ndim else float(ratios)
    return Truth(None if np.all(ratios == 1) else effect, change_at, drift_over)
