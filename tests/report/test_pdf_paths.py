"""Long paths are written straight into a PDF. WeasyPrint's own drawing of the same page is the reference."""

import io
from pathlib import Path

import numpy as np
import pypdf
import pypdfium2
import pytest

from seqmon.report import pdf
from seqmon.report.pdf_paths import LongPaths
from tests.pipeline.tiny import Tiny, operations, run_of

pytestmark = pytest.mark.skipif(not pdf.can_print(), reason="Pango is not installed")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A surgeon's page, with lines, bands, dashes and several kinds of marker."""
    tiny = Tiny(tmp_path_factory.mktemp("paths"))
    tiny.config["indicators"]["mortality"]["supporting"] = ["ewma", "shewhart"]
    tiny.configure()
    posts = {f"S{number}": "North" for number in range(8)}
    rows = operations(range(330), run_of("S0", 250, 30), posts)
    tiny.drop("1.csv", [row for place, row in enumerate(rows) if place % 8 == 0 or place % 61 > place % 8])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tiny.folder)
        tiny.run(pages=True)
        return pdf._NOT_PRINTED.sub("", Path("reports/latest/surgeons/S0.html").read_text(encoding="utf-8"))


def pixels(document):
    return np.stack([sheet.render(scale=2, grayscale=True).to_numpy() for sheet in pypdfium2.PdfDocument(document)])


def tags(node):
    node = node.get_object()
    if isinstance(node, list):
        return [tags(child) for child in node]
    return (
        (node.get("/S"), node.get("/Alt"), tags(node["/K"]) if "/K" in node else None) if isinstance(node, dict) else 0
    )


def test_a_page_looks_the_same_and_has_the_same_tags_as_when_weasyprint_draws_every_path(page):
    assert pdf._can_draw_long_paths()
    ours, theirs, without_paths = pdf.to_pdf(page), pdf._print(page), pdf._print(LongPaths(page).page)
    reference = pixels(theirs).astype(int)
    # The two cut a circle into different curves, which changes only the shading of a marker's edge.
    assert np.abs(pixels(ours) - reference).max() <= 32
    assert (np.abs(pixels(without_paths) - reference) > 32).sum() > 10_000
    trees = [tags(pypdf.PdfReader(io.BytesIO(one)).root_object["/StructTreeRoot"]) for one in (ours, theirs)]
    assert trees[0] == trees[1]
    assert "/Figure" in str(trees[0])


def test_if_the_stand_ins_cannot_be_found_weasyprint_draws_the_paths(page, monkeypatch):
    monkeypatch.setattr(LongPaths, "draw", lambda *_: None)
    monkeypatch.setattr(pdf, "_can_draw_long_paths", pdf._can_draw_long_paths.__wrapped__)
    assert np.array_equal(pixels(pdf.to_pdf(page)), pixels(pdf._print(page)))


def test_leaving_out_the_rows_that_are_only_for_the_screen_changes_nothing_in_print(page):
    rows = "".join(f'<tr class="screen-only"><td>{"wide " * 20}</td></tr><tr><td>{n}</td></tr>' for n in range(3))
    page = page.replace("</main>", f"<table>{rows}</table></main>")
    assert pdf._NOT_PRINTED.sub("", page).count("wide ") == page.count("wide ") - 60
    kept = page.replace('<tr class="screen-only">', "<tr class='screen-only'>")
    assert (pixels(pdf.to_pdf(page)) == pixels(pdf.to_pdf(kept))).all()
