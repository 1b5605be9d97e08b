"""Printed text stays in its own box, whichever typeface a machine has."""

import pytest

from seqmon.report import pdf

pytestmark = pytest.mark.skipif(not pdf.can_print(), reason="WeasyPrint needs Pango")

# About what DejaVu Sans, the last fallback, adds to the width of Arial.
WIDER = "<style>html { letter-spacing: .07em; }</style></head>"


def spilled(page):
    from weasyprint import HTML
    from weasyprint.formatting_structure.boxes import LineBox, TextBox

    document = HTML(string=page.replace("</head>", WIDER)).render()
    return [
        "".join(text.text for text in line.descendants() if isinstance(text, TextBox))
        for sheet in document.pages
        for box in sheet._page_box.descendants()
        for line in getattr(box, "children", ())
        if isinstance(line, LineBox) and line.width > box.width + 1
    ]


@pytest.mark.parametrize("pattern", ["index.html", "hospitals/*.html", "surgeons/*.html"])
def test_no_line_spills_over_its_neighbour(published, pattern):
    paths = sorted(published.glob(pattern))
    assert paths
    assert [line for path in paths for line in spilled(path.read_text(encoding="utf-8"))] == []
