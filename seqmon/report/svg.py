"""Draws figures as SVG. Each series is one path, thinned to the points that can be seen, so that pages print fast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from markupsafe import Markup

from seqmon._arrays import Floats
from seqmon.report.axes import Axis, Scale
from seqmon.report.drawing_files import save_drawing
from seqmon.report.templating import built_in

INK = "#1b2733"
MUTED = "#55626f"
FAINT = "#aab4be"
BLUE = "#005a9c"
RED = "#b3261e"
AMBER = "#9a5600"
GREEN = "#0b6b57"
PURPLE = "#6a3d9a"

_MOST_POINTS_UNTHINNED = 200
_LONGEST_NAME = 22
# The placing of a name beside its marker, in pixels.
_NAME_GAP = 8
_NAME_DROP = 3
_NAME_HEIGHT = 10


class Style(NamedTuple):
    """How a layer is drawn, as SVG attributes. No two styles in one figure differ by colour alone."""

    stroke: str
    width: float = 1.2
    dash: str = ""
    fill: str = "none"
    marker: str = ""
    """An SVG path, relative to each point. A style without one draws a line or a band."""


_CIRCLE = "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0"
_TRIANGLE = "m0-6l5.5 10h-11z"
STYLES = {
    "data": Style(BLUE, 1.6),
    "second": Style(MUTED, 0.9),
    "faint": Style(FAINT, 0.8),
    "centre": Style(MUTED, 1.0, "1 2.5"),
    "alarm": Style(RED, 1.4, "8 3"),
    "alert": Style(AMBER, 1.2, "3 3"),
    "better": Style(GREEN, 1.2, "8 3 2 3"),
    "target": Style(INK, 1.3, "12 4"),
    "other": Style(PURPLE, 1.6, "1 3"),
    "band": Style("none", 0, fill="#dbe5ee"),
    "shade": Style("none", 0, fill="#efe9dc"),
    "bar": Style("none", 0, fill=BLUE),
    "alarm mark": Style("#fff", 0.8, fill=RED, marker=_TRIANGLE),
    "alert mark": Style(AMBER, 1.5, fill="#fff", marker=_TRIANGLE),
    "better mark": Style("#fff", 0.8, fill=GREEN, marker="m0-6l5.5 6l-5.5 6l-5.5-6z"),
    "small mark": Style(AMBER, 1.0, fill="#fff", marker="m0-4l3.5 6.5h-7z"),
    "peer": Style(MUTED, 1.0, fill="#fff", marker=_CIRCLE),
    "dot": Style(BLUE, 0.5, fill=BLUE, marker=_CIRCLE),
    "own": Style("#fff", 1.0, fill=BLUE, marker="m-5.5-5.5h11v11h-11z"),
}
SERIES_STYLES = ("data", "alarm", "better", "alert", "target", "other", "centre", "second")
"""The styles to give, in turn, to lines that need only be told apart."""


class _Layout(NamedTuple):
    """A figure's size and margins in pixels, and about how many ticks each axis has."""

    width: int
    height: int
    x_ticks: int
    y_ticks: int
    left: int = 46
    right: int = 22
    top: int = 24
    bottom: int = 38


_LAYOUTS = {
    "wide": _Layout(width=680, height=215, x_ticks=7, y_ticks=5),
    "slide": _Layout(width=604, height=276, x_ticks=7, y_ticks=6),
    "half": _Layout(width=335, height=215, x_ticks=5, y_ticks=5),
    "small": _Layout(width=164, height=74, x_ticks=2, y_ticks=2, left=27, right=6, top=7, bottom=14),
    "spark": _Layout(width=96, height=22, x_ticks=1, y_ticks=1, left=2, right=3, top=3, bottom=3),
}


class Svg(Markup):
    """A drawing. A notebook shows it."""

    def save(self, path: str | Path) -> None:
        """Write the drawing in the format that the name ends in: `.svg`, `.html`, `.png` or `.pdf`."""
        save_drawing(str(self), path)

    def _repr_svg_(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Layer:
    """One series of a figure.

    It is a line, which breaks at a missing value; markers, if its style has one; or, with `top`, a band from `y` to
    `top`.
    """

    label: str
    style: str
    x: Floats
    y: Floats
    top: Floats | None = None
    names: Sequence[str] = ()
    """Text beside each marker."""
    in_legend: bool = True
    steps: bool = False
    """Each value holds until the next, as a limit does."""


@dataclass(frozen=True)
class Figure:
    """A chart that is ready to draw: its text, its axes, and its layers from the bottom one to the top."""

    title: str
    description: str
    """What it shows, for those who cannot see it."""
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    size: Literal["wide", "slide", "half", "small", "spark"] = "wide"
    note: str = ""
    thinned: str = ""
    """Which points its layers have, if they do not have them all."""

    @cached_property
    def drawn(self) -> list[Layer]:
        """Return the layers that have at least one point to draw."""
        return [layer for layer in self.layers if np.isfinite(layer.y).any()]

    @property
    def key(self) -> list[tuple[str, Style]]:
        """Return the legend's labels and styles, the top layer first. In a wide figure, markers follow the lines."""
        styles = {layer.label: STYLES[layer.style] for layer in reversed(self.drawn) if layer.in_legend}
        return sorted(styles.items(), key=lambda entry: bool(entry[1].marker) and self.size == "wide")

    @cached_property
    def scales(self) -> tuple[Scale, Scale]:
        """Return the horizontal and the vertical scale, which fit the layers."""
        layout = _LAYOUTS[self.size]
        layers = self.drawn
        xs = np.concatenate([np.empty(0), *(layer.x for layer in layers)])
        ys = np.concatenate([np.empty(0), *(y for layer in layers for y in (layer.y, layer.top) if y is not None)])
        x = self.x.fitted(xs, layout.left, layout.width - layout.right, layout.x_ticks)
        y = self.y.fitted(ys, layout.height - layout.bottom, layout.top, layout.y_ticks)
        return x, y

    @property
    def svg(self) -> Svg:
        """Draw the figure."""
        layout = _LAYOUTS[self.size]
        layers = self.drawn
        x, y = self.scales
        template = built_in().get_template("figure.svg")
        drawing = template.render(
            figure=self,
            width=layout.width,
            height=layout.height,
            x=x,
            y=y,
            shapes=[(STYLES[layer.style], _svg_path(layer, x, y)) for layer in layers],
            names=[name for layer in layers for name in _place_names(layer, x, y)],
            middle=(x.start + x.stop) / 2,
        )
        return Svg(drawing)


def floats(values: Any) -> Floats:
    """Convert a column or a list to an array of floats. Dates become days since 1970, and nulls become NaN."""
    series = values if isinstance(values, pl.Series) else pl.Series(values, strict=False)
    return series.to_physical().cast(pl.Float64).to_numpy()


def _svg_path(layer: Layer, x_scale: Scale, y_scale: Scale) -> str:
    """Return the `d` attribute of the one SVG path that draws a layer: its markers, its line or its band."""
    x, y = x_scale(layer.x), y_scale(layer.y)
    known = np.flatnonzero(np.isfinite(x + y))
    if marker := STYLES[layer.style].marker:
        places = zip(x[known].tolist(), y[known].tolist(), strict=True)
        return "".join(dict.fromkeys(f"M{across:.1f} {down:.1f}{marker}" for across, down in places))
    if not len(known):
        return ""
    unbroken_runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    path = []
    for run in unbroken_runs:
        across, down = x[run], y[run]
        if layer.steps:
            across, down = np.repeat(across, 2)[1:], np.repeat(down, 2)[:-1]
        points = _visible_points(across, down)
        if layer.top is not None:
            top_edge = _visible_points(across, y_scale(layer.top[run]))
            path.append(f"M{' '.join(points + top_edge[::-1])}z")
        elif len(points) == 1:
            # A lone point between gaps still shows, as a dot.
            path.append(f"M{points[0]}h.1")
        else:
            path.append(f"M{' '.join(points)}")
    return "".join(path)


def _visible_points(x: Floats, y: Floats) -> list[str]:
    """Write a line's positions, in pixels, as `x,y` pairs, leaving out those that would make no visible difference.

    A long line keeps only its ends and the highest and lowest point in each column of pixels. A level stretch keeps
    only its ends.
    """
    if len(x) > _MOST_POINTS_UNTHINNED and np.all(np.diff(x) >= 0):
        column = np.floor(x)
        order = np.lexsort((y, column))
        edges = np.flatnonzero(np.diff(column[order]))
        kept = np.unique(np.concatenate([order[[0, -1]], order[edges], order[edges + 1], [0, len(x) - 1]]))
        x, y = x[kept], y[kept]
    x, y = x.round(1), y.round(1)
    bends = np.ones(len(y), dtype=bool)
    bends[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return [
        f"{_pixels(across)},{_pixels(down)}" for across, down in zip(x[bends].tolist(), y[bends].tolist(), strict=True)
    ]


# A drawing has only some thousands of positions, and looking one up is quicker than writing it.
_pixels = lru_cache(maxsize=2**13)(lambda position: f"{position + 0.0:g}")


def _place_names(layer: Layer, x_scale: Scale, y_scale: Scale) -> list[dict[str, Any]]:
    """Place a layer's names beside their markers, on the side nearer the middle, as `x`, `y`, `text` and `anchor`.

    A name is left out if it would be at about the same height as an earlier one.
    """
    placed: list[dict[str, Any]] = []
    for name, across, down in zip(layer.names, x_scale(layer.x).tolist(), y_scale(layer.y).tolist(), strict=False):
        baseline = down + _NAME_DROP
        is_clear = all(abs(baseline - other["y"]) > _NAME_HEIGHT for other in placed)
        if name and np.isfinite(across + down) and is_clear:
            leftward = across > (x_scale.start + x_scale.stop) / 2
            gap = -_NAME_GAP if leftward else _NAME_GAP
            text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
            place = {"x": round(across + gap, 1), "y": round(baseline, 1)}
            placed.append(place | {"text": text, "anchor": "end" if leftward else "start"})
    return placed
