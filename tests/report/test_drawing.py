import re
import xml.etree.ElementTree as ET

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from seqmon import Binary, Cusum, Values
from seqmon.report import formats, pdf, peer_plots
from seqmon.report.axes import Axis
from seqmon.report.readout import readout
from seqmon.report.svg import STYLES, Figure, Layer


def line_of(values):
    layer = Layer("y", "data", np.arange(len(values), dtype=float), np.array(values, dtype=float))
    drawing = ET.fromstring(Figure("t", "d", Axis("x"), Axis("y"), [layer]).svg)
    return [path.get("d") for path in drawing if path.tag.endswith("path")][-1]


def test_a_missing_value_breaks_the_line_and_a_lone_point_still_shows():
    assert line_of([5, 6, np.nan, 7]).count("M") == 2
    assert line_of([5, 6, np.nan, 7]).endswith("h.1")


def test_thinning_a_long_series_keeps_its_extremes():
    values = np.random.default_rng(1).normal(size=100_000)
    values[[31_337, 77_777]] = 50, -50
    heights = [float(y) for y in re.findall(r",([\d.]+)", line_of(values))]
    ends = [float(y) for y in re.findall(r",([\d.]+)", line_of([50, -50]))]
    assert len(heights) < 1300
    assert [min(heights), max(heights)] == ends


def test_the_values_in_a_page_are_bounded_and_keep_the_extremes_and_the_latest():
    values = np.arange(100_000.0) % 7
    values[[31_337, 77_777]] = 50, -50
    figure = Figure("t", "d", Axis("x"), Axis("y"), [Layer("y", "data", np.arange(100_000.0), values)])
    (table,) = readout(figure)["tables"]
    places = list(map(int, table["x"].split(",")))
    assert table["thinned"]
    assert len(places) <= 2000
    assert {31_337, 77_777, *range(99_000, 100_000)} <= set(places)


@given(st.sampled_from(["number", "count", "date", "log"]), st.floats(1e-3, 4e4), st.just(0.0) | st.floats(1e-3, 4e4))
def test_an_axis_holds_its_data_and_has_distinct_ticks_inside_it(kind, low, span):
    values = np.array([low, low + span])
    scale = Axis("", kind).fitted(values, 0, 100, 5)
    assert np.all((scale(values) >= -1e-6) & (scale(values) <= 100 + 1e-6))
    assert all(-0.5 <= tick.place <= 100.5 for tick in scale.ticks)
    assert len({tick.label for tick in scale.ticks}) == len(scale.ticks) >= (kind != "count")


def test_no_two_styles_differ_by_colour_alone():
    shapes = [
        (style.width, style.dash, style.marker, style.fill == "#fff")
        for style in STYLES.values()
        if style.stroke != "none"
    ]
    assert len(set(shapes)) == len(shapes)


@pytest.mark.parametrize("observed", [[], [1], [0, 1, None, 1]])
def test_a_library_chart_draws_itself(tmp_path, observed):
    Cusum(limit=1).run(observed, Binary(0.1)).plot().save(tmp_path / "chart.svg")
    assert f"over {len(observed)} observation" in ET.parse(tmp_path / "chart.svg").getroot().get("aria-label")
    assert "nan" not in Cusum().run(observed, Values()).plot()


def test_a_chance_is_never_rounded_to_certainty_or_to_nothing():
    assert [formats.chance(share) for share in (1, 0.994, 0.05, 0.0123, 1e-9, None)] == [
        *("over 99%", "over 99%", "5%", "1.2%", "under 0.1%", "–")
    ]


def test_printing_reads_nothing_from_outside_the_page(tmp_path):
    if not pdf.can_print():
        pytest.skip("Pango is not installed")
    from pypdf import PdfReader

    (sheet := tmp_path / "outside.css").write_text("p::after { content: 'fetched' }")
    page = f'<html lang="en"><title>t</title><link rel="stylesheet" href="{sheet.as_uri()}"><p>own</p>'
    (tmp_path / "page.pdf").write_bytes(pdf.to_pdf(page))
    assert PdfReader(tmp_path / "page.pdf").pages[0].extract_text().strip() == "own"


def test_a_units_funnel_among_thousands_leaves_out_only_markers_that_almost_coincide_with_one_that_is_drawn():
    generator = np.random.default_rng(1)
    places = np.column_stack([generator.gamma(4, 2, 5000), generator.gamma(8, 1 / 8, 5000)])
    units = pl.DataFrame(places, schema=["funnel_size", "funnel_value"])
    units = units.with_columns(unit=pl.int_range(pl.len()).cast(pl.String), funnel_band=pl.lit("within"))
    sides = {f"{side}_{level}": 1.0 for side in ("lower", "upper") for level in ("alert", "alarm")}
    limits = pl.DataFrame({"size": [1.0, 30.0], "centre": 1.0, "of_absence": False, **sides})

    def peers(**options):
        figure = peer_plots.funnel(units, limits, kind="surgeon", events="deaths", ratio=True, note="", **options)
        (layer,) = (layer for layer in figure.layers if layer.style == "peer")
        return np.column_stack([layer.x, layer.y]), figure.thinned

    drawn, thinned = peers(own="0")
    assert thinned
    assert len(drawn) < 2500
    distances, _ = KDTree(drawn / places.max(axis=0)).query(places[1:] / places.max(axis=0), p=np.inf)
    assert distances.max() <= 1 / 80
    drawn, thinned = peers()
    assert (len(drawn), thinned) == (5000, "")
