"""The result of running a procedure."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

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
    _state: Floats = field(repr=False)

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
