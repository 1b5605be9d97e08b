"""Pages into tagged PDFs."""

import contextlib
import io
from functools import cache
from typing import Any

MISSING_PANGO = (
    "no PDFs were made, as WeasyPrint needs Pango: apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 "
    "(dnf install pango, or brew install pango). The HTML is complete."
)


@cache
def _weasyprint() -> Any:
    try:
        # It prints a page of advice when it fails.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint
    except OSError:
        return None
    return weasyprint


def can_print() -> bool:
    return _weasyprint() is not None


@cache
def _fonts() -> Any:
    from weasyprint.text.fonts import FontConfiguration

    return FontConfiguration()


def to_pdf(page: str) -> bytes:
    """Only what is inside the page is used: nothing is fetched from a network or a disk."""
    weasyprint = _weasyprint()
    document = weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
    return bytes(document.write_pdf(pdf_variant="pdf/ua-1", font_config=_fonts()))
