"""Prints HTML pages as tagged PDFs, with WeasyPrint."""

import contextlib
import io
import logging
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from seqmon.report.pdf_paths import LongPaths

MISSING_PANGO = (
    "no PDFs were made, as WeasyPrint needs Pango: apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 "
    "(dnf install pango, or brew install pango). The HTML is complete."
)
_MISSING_GLYPH = re.compile(r"\.notdef glyph .*\(U\+([0-9A-F]+)\)", re.DOTALL)
# Scripts, which hold the charts' values, and the rest of a long table are not printed, but would be parsed and styled.
_NOT_PRINTED = re.compile(r'<script\b.*?</script>|<tr class="screen-only">.*?</tr>', re.DOTALL)
_SLOW_FONTS_WARNING = "Using fontTools instead of HarfBuzz-Subset"
_SLOW_FONTS = "printing is slower than it need be, as HarfBuzz-Subset is missing: apt install libharfbuzz-subset0"
_MOST_CHARACTERS_NAMED = 20
_LONGEST_WARNING = 300


@cache
def _weasyprint() -> Any:
    """Import WeasyPrint and return it, or return None if a system library that it needs is missing."""
    try:
        # It prints a page of advice when it fails.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint
    except OSError:
        return None
    return weasyprint


def can_print() -> bool:
    """Say whether PDFs can be made here. They cannot if Pango is not installed."""
    return _weasyprint() is not None


@cache
def _fonts() -> Any:
    """Return one font configuration for all pages to share, as loading the fonts is slow."""
    from weasyprint.text.fonts import FontConfiguration

    return FontConfiguration()


def to_pdf(page: str) -> bytes:
    """Print a page's HTML as a tagged PDF. Nothing outside the page is fetched, from a network or a disk."""
    page = _NOT_PRINTED.sub("", page)
    if not _can_draw_long_paths():
        return _print(page)
    paths = LongPaths(page)
    return _print(paths.page, paths.draw)


def _print(page: str, finisher: Callable[[Any, Any], None] | None = None) -> bytes:
    weasyprint = _weasyprint()
    document = weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
    return bytes(document.write_pdf(pdf_variant="pdf/ua-1", font_config=_fonts(), finisher=finisher))


@cache
def _can_draw_long_paths() -> bool:
    """Try `LongPaths` on one line, so that no later WeasyPrint can make a chart lose its lines unnoticed."""
    line = f'<path fill="none" stroke="#000" stroke-width="1" d="M0,0{" 1,1" * 50}"/>'
    paths = LongPaths(f'<html lang="en"><title>Line</title><svg width="9" height="9"><title>Line</title>{line}</svg>')
    _print(paths.page, paths.draw)
    return paths.drawn == 1


@contextlib.contextmanager
def reporting_warnings(tell: Callable[[str], None]) -> Iterator[None]:
    """Gather WeasyPrint's warnings within the block, and then call `tell` with each distinct one, in one line."""
    logger = logging.getLogger("weasyprint")
    warnings = _Warnings()
    logger.addHandler(warnings)
    try:
        yield
    finally:
        logger.removeHandler(warnings)
    for line in warnings.lines():
        tell(line)


class _Warnings(logging.Handler):
    """Collects WeasyPrint's distinct warnings, and the characters for which it found no font."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._characters: set[str] = set()
        self._others: set[str] = set()
        self._has_slow_fonts = False

    def emit(self, record: logging.LogRecord) -> None:
        """Keep a warning: as a character if it reports a missing glyph, and otherwise as a shortened message."""
        message = record.getMessage()
        if missing := _MISSING_GLYPH.match(message):
            self._characters.add(chr(int(missing[1], 16)))
        elif message.startswith(_SLOW_FONTS_WARNING):
            self._has_slow_fonts = True
        else:
            # An embedded image's `data:` address holds the whole image, so only its type is kept.
            message = re.sub(r"(data:[\w/+.-]*)[;,][^'\"\s]*", r"\1", message)
            self._others.add(textwrap.shorten(message, _LONGEST_WARNING, placeholder=" …"))

    def lines(self) -> Iterator[str]:
        """Yield one note on slow fonts, one that lists the characters with no font, and one for each other warning."""
        if self._has_slow_fonts:
            yield _SLOW_FONTS
        if self._characters:
            named = [f"{character!r} (U+{ord(character):04X})" for character in sorted(self._characters)]
            listed = ", ".join(named[:_MOST_CHARACTERS_NAMED])
            if len(named) > _MOST_CHARACTERS_NAMED:
                listed += ", …"
            yield f"the PDFs have empty boxes, as no installed font has {listed}. Install one that does, such as Noto."
        for message in sorted(self._others):
            hint = " Check reports.logo." if "image" in message else ""
            yield f"WeasyPrint, which makes the PDFs, gave a warning: {message.rstrip('.')}.{hint}"
