"""Packs a figure's values for readout.js, which shows them one point at a time in a browser."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from seqmon._arrays import Floats, Integers
from seqmon.report.axes import Axis, Scale
from seqmon.report.svg import STYLES, Figure, Layer

# Of a longer series, a page holds this many of the latest points, and as many again of the earlier ones.
_LATEST_POINTS = 1000
_SIGNIFICANT_FIGURES = 4


def readout(figure: Figure) -> dict[str, Any]:
    """Return a figure's axes as `x` and `y`, and its values as `tables`.

    A table holds the layers that share their `x` values, as `series`. Markers have a table of their own, with any
    `names`. Where a figure of units has markers, its lines are only a background, and are left out.
    """
    layers = [layer for layer in reversed(figure.drawn) if layer.style != "shade"]
    groups = [[layer] for layer in layers if STYLES[layer.style].marker]
    if figure.x.kind == "date" or not groups:
        by_x: dict[bytes, list[Layer]] = {}
        for layer in layers:
            if not STYLES[layer.style].marker:
                by_x.setdefault(layer.x.tobytes(), []).append(layer)
        groups += by_x.values()
    x_scale, y_scale = figure.scales
    return {"x": _axis(figure.x, x_scale), "y": _axis(figure.y, y_scale), "tables": list(map(_table, groups))}


def _axis(axis: Axis, scale: Scale) -> dict[str, Any]:
    """Return what is needed to write an axis's values, and to place them in the drawing."""
    return {"label": axis.label, "kind": axis.kind, "range": [scale.low, scale.high, scale.start, scale.stop]}


def _table(layers: Sequence[Layer]) -> dict[str, Any]:
    """Pack layers that share their `x` values. The first is the one whose extremes are kept if they are too many."""
    kept = _kept_places(layers[0].y)
    series = []
    for layer in layers:
        top = None if layer.top is None else _packed(layer.top[kept])
        series.append({"label": layer.label, "y": _packed(layer.y[kept]), "top": top})
    return {
        "x": _packed(layers[0].x[kept], figures=7),
        "series": series,
        "names": [layers[0].names[place] for place in kept] if layers[0].names else [],
        "marks": bool(STYLES[layers[0].style].marker),
        "thinned": len(kept) < len(layers[0].x),
    }


def _kept_places(values: Floats) -> Integers:
    """Return the places of all the values or, if they are many, of the latest and of the extremes of earlier runs."""
    earlier = len(values) - _LATEST_POINTS
    if earlier <= _LATEST_POINTS:
        return np.arange(len(values))
    rows = pl.DataFrame({"value": values[:earlier]}, nan_to_null=True).with_row_index().drop_nulls()
    index, value = pl.col("index").cast(pl.Int64), pl.col("value")
    runs = rows.group_by(run=index * (_LATEST_POINTS // 2) // earlier)
    extremes = runs.agg(low=index.get(value.arg_min()), high=index.get(value.arg_max()))
    return np.unique(np.concatenate([extremes["low"], extremes["high"], np.arange(earlier, len(values))]))


def _packed(values: Floats, figures: int = _SIGNIFICANT_FIGURES) -> str:
    """Join values with commas. One that repeats the last is left empty, since limits and dates mostly do."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (figures - 1 - np.floor(np.log10(np.abs(values))))
        rounded = np.where(scale < 1, np.round(values * scale) * np.round(1 / scale), np.round(values * scale) / scale)
    rounded = np.where(np.isfinite(rounded), rounded, values)
    changes = np.ones(len(values), bool)
    changes[1:] = (rounded[1:] != rounded[:-1]) & ~(np.isnan(rounded[1:]) & np.isnan(rounded[:-1]))
    texts = np.full(len(values), "", object)
    texts[changes] = pl.Series(rounded[changes]).cast(pl.String).to_list()
    return f"{','.join(texts.tolist())},".replace(".0,", ",")[:-1]
