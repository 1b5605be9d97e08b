"""Look-backs over a unit's recent periods. They describe a past episode, and never set a status."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from seqmon.errors import InputError
from seqmon.monitoring.choices import Chosen

# With fewer events than this in a period, its score is too far from normal for the tests' limits.
_LEAST_EXPECTED = 3.0
_LEAST_PERIODS = 18
_RUNS = 1999


def look_back(
    charts: Sequence[Chosen], periods: pl.DataFrame, most: int, alpha: float, seed: int
) -> Iterator[dict[str, Any]]:
    """A row of CHARTS for each test that the `most` recent scores allow."""
    recent = periods.filter(pl.col("state").is_in(["earlier", "monitored"]), pl.col("score").is_finite()).tail(most)
    rarer = pl.min_horizontal("expected", pl.col("cases") - pl.col("expected")).mean()
    if len(recent) < _LEAST_PERIODS or ("low" in recent.columns and recent.select(rarer).item() < _LEAST_EXPECTED):
        return
    for chosen in charts:
        defaults = {"alpha": alpha, "seed": seed, "runs": max(_RUNS, round(20 / alpha))}
        test = chosen.procedure._replace(
            **{name: value for name, value in defaults.items() if name not in chosen.given}
        )
        try:
            found = test.run(recent["score"].to_numpy())
        except InputError:  # The config's window is longer than this unit's history.
            continue
        yield {
            "chart": chosen.chart,
            "role": chosen.role,
            "procedure": test.name,
            "title": test.title,
            "verdict": "signal" if found.signal else "no signal",
            "first_signal": found.first and recent["date"][found.first - 1],
            "last_signal": found.last and recent["date"][found.last - 1],
            "limit": found.upper,
            "false_alarm": None if "limit" in chosen.given else found.procedure.alpha,
            "p_value": found.p_value,
        }
