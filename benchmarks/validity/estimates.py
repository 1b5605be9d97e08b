"""How often a first alarm's interval holds the true change, for surgeons with 200 operations a year."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.validity.driving import config_of, run
from benchmarks.validity.lines import Line, mean_of
from benchmarks.validity.surgeons import BASELINE, FIRST, STOP, operations, scores_of
from seqmon.outcomes.events import multiply_odds

_CHANGE = dt.date(2019, 1, 1)


def coverage(generator: np.random.Generator, effort: float, real: Path | None) -> Iterator[Line]:
    # One surgeon's cases serve for all, so that the limits are solved once.
    cases, count = operations(generator, "", 200, scores_of(generator, 9), FIRST, STOP), max(30, round(300 * effort))
    config = config_of("operations", baseline=BASELINE, risk={"column": "risk"}, supporting=[])
    for ratio in (1.5, 2.0, 3.0):
        truth = multiply_odds(cases["truth"].to_numpy(), np.where(cases["date"] >= _CHANGE, ratio, 1.0))
        rows = pl.concat(
            cases.with_columns(
                risk="truth", surgeon=pl.lit(str(n)), events=(generator.random(len(truth)) < truth) * 1.0
            )
            for n in range(count)
        ).sort("date", maintain_order=True)
        signals = run(config, rows, only=lambda unit: unit.kind == "surgeon").found.signals
        first = signals.filter(pl.col("date") >= _CHANGE, level="alarm").unique("unit", keep="first")
        held = (first["size_low"] <= ratio) & (ratio <= first["size_high"])
        yield mean_of(f"odds × {ratio:g} (median estimate {np.median(first['size']):.1f})", held)
