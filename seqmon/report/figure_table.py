"""The points behind a page's figures, as one table."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from seqmon.report.svg import Figure

_LABELS = dict.fromkeys(("section", "figure", "series", "x_label", "y_label", "thinned"), pl.String)
_SIGNIFICANT_FIGURES = 8


def points_of(figures: Iterable[tuple[str, Figure]]) -> pl.DataFrame | None:
    """Return every point of these figures, each given with its section's name, or None if they have none.

    The columns are `section`, `figure`, `series`, `x` (as text), `y`, `x_label`, `y_label` and `thinned`. A band gives
    two series, one for each edge.
    """
    labels, xs, ys = [], [], []
    for section, figure in figures:
        of_figure = figure.x.label_with_unit, figure.y.label_with_unit, figure.thinned or None, figure.x.kind == "date"
        for layer in figure.drawn:
            edges = {"": layer.y} if layer.top is None else {", from": layer.y, ", to": layer.top}
            for edge, y in edges.items():
                labels.append((section, figure.title, layer.label + edge, *of_figure))
                xs.append(layer.x)
                ys.append(y)
    if not labels:
        return None
    series = pl.DataFrame(labels, schema=_LABELS | {"is_date": pl.Boolean}, orient="row")
    points = series[np.repeat(np.arange(len(series)), list(map(len, xs)))]
    points = points.with_columns(x=np.concatenate(xs), y=pl.Series(np.concatenate(ys), nan_to_null=True))
    date = pl.when("is_date").then("x").cast(pl.Int32).cast(pl.Date)
    number = pl.when(~pl.col("is_date")).then("x").round_sig_figs(_SIGNIFICANT_FIGURES)
    return points.select(
        *("section", "figure", "series"),
        pl.coalesce(date.cast(pl.String), number.cast(pl.String)).alias("x"),
        pl.col("y").round_sig_figs(_SIGNIFICANT_FIGURES),
        *("x_label", "y_label", "thinned"),
    )
