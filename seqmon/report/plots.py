"""Draws the columns of a table: as one layer of a figure, or as the whole figure of a library chart.

`Chart.plot` imports this module, so it must import nothing that leads back to the procedures.
"""

from typing import Any

import polars as pl

from seqmon.report import formats
from seqmon.report.axes import Axis
from seqmon.report.svg import Figure, Layer, Svg, floats


def line(label: str, style: str, rows: pl.DataFrame, y: str | pl.Expr, x: str = "date", **options: Any) -> Layer:
    """Make a layer that plots `y`, a column or an expression of `rows`, against the column `x`.

    `style` is a key of `svg.STYLES`, and decides whether it is a line or markers. `options` go to `Layer`.
    """
    heights = rows[y] if isinstance(y, str) else rows.with_columns(_y=y)["_y"]
    return Layer(label, style, floats(rows[x]), floats(heights), **options)


def plot_table(table: pl.DataFrame, title: str) -> Svg:
    """Draw a chart's statistic, limits and signals against the number of the observation.

    `table` is a `Chart.table`, with the columns `index`, `statistic`, `lower`, `upper` and `signal`.
    """
    rows = table.drop_nulls("statistic")
    layers = [
        *(line("Limit", "alarm", rows, side, "index") for side in ("lower", "upper")),
        *warning_lines(rows, "index"),
        line(title, "data", rows, "statistic", "index"),
        line("Signal", "alarm mark", first_of_each_run(rows), "statistic", "index"),
    ]
    return Figure(title, description_of(table, title), Axis("Observation", "count"), Axis(title), layers).svg


def description_of(table: pl.DataFrame, title: str) -> str:
    """Say what a chart's table shows, for those who cannot see its drawing."""
    return f"{title} over {formats.counted(len(table), 'observation')}, {table['signal'].sum()} of which signal."


def warning_lines(rows: pl.DataFrame, x: str) -> list[Layer]:
    """Make the layers of a p-chart's 2σ lines against the column `x`. Any other chart has none."""
    return [line("2σ line", "alert", rows, side, x) for side in ("lower_warning", "upper_warning") if side in rows]


def first_of_each_run(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the first row of each unbroken run of rows whose `signal` is true."""
    return rows.filter(pl.col("signal") & ~pl.col("signal").shift(fill_value=False))
