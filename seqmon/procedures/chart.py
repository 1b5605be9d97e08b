"""The results of running a procedure."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from seqmon._arrays import Floats

if TYPE_CHECKING:
    from seqmon.procedures.base import Procedure
    from seqmon.report.svg import Svg


@dataclass(frozen=True, eq=False)
class Chart:
    """A procedure's path over one series."""

    procedure: "Procedure"
    """The procedure as it ran, with every default filled in."""
    table: pl.DataFrame
    """One row an observation: `index, statistic, lower, upper, signal`, then the procedure's own columns."""
    _levels: Floats = field(repr=False)
    _state: Floats = field(repr=False, default_factory=lambda: np.empty((0, 0)))

    @property
    def signals(self) -> list[int]:
        """The index, from 1, of every observation that signals."""
        return self.table.filter("signal")["index"].to_list()

    @property
    def first_signal(self) -> int | None:
        return next(iter(self.signals), None)

    def plot(self) -> "Svg":
        """The chart as SVG. A notebook shows it, and `.save(path)` writes it."""
        # The one import against the layers: it is made only when a user asks for a picture.
        from seqmon.report.plots import plot_table

        return plot_table(self.table, self.procedure.title)


@dataclass(frozen=True, eq=False)
class LookBack:
    """The stretch of a past series that stands out most. A series with no spread has none."""

    procedure: "Procedure"
    """The test as it ran, with its window and limit filled in."""
    statistic: float | None
    upper: float
    p_value: float
    first: int | None
    """The index, from 1, of the stretch's first observation."""
    last: int | None
    signal: bool
    shift: float | None
    """The mean inside the stretch less the mean outside: of the values, or of their scores under a law."""

    @property
    def table(self) -> pl.DataFrame:
        """One row: `statistic, upper, p_value, first, last, signal, shift`."""
        schema = {
            "statistic": float, "upper": float, "p_value": float, "first": int, "last": int, "signal": bool,
            "shift": float,
        }  # fmt: skip
        return pl.DataFrame({name: [getattr(self, name)] for name in schema}, schema=schema)
