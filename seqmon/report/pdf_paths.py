"""Writes a page's long SVG paths straight into its PDF. WeasyPrint would parse and draw them a number at a time.

Each long path is replaced in the page by a stand-in, which moves to a point far outside any drawing. WeasyPrint lays
it out, and gives it its colours and its place. The stand-in's move is then replaced by the path's own operators.
"""

import re
import zlib
from functools import lru_cache
from typing import Any

from fontTools.pens.basePen import BasePen
from fontTools.svgLib.path import parse_path

# This matches only the paths of templates/figure.svg, in which every subpath begins with an absolute move.
_LONG_PATH = re.compile(r'(<path fill="[#\w]+" stroke="[#\w]+" stroke-width="[^<>]+ d=")(M[^"]{100,})"')
_POLYLINE = re.compile(r"(?P<first>[-\d.]+,[-\d.]+) (?P<rest>[-\d., ]+)(?P<closed>z?)")
_FAR_AWAY = -7654321


class LongPaths:
    """The long paths of one HTML page. `page` is that page with their stand-ins."""

    def __init__(self, page: str) -> None:
        self._by_move: dict[bytes, str] = {}
        self.page = _LONG_PATH.sub(self._stand_in, page)
        self.drawn = 0
        """The number of stand-ins that `draw` has found. A path that is not printed has none."""

    def _stand_in(self, path: re.Match[str]) -> str:
        number = len(self._by_move)
        self._by_move[b"%d %d m" % (_FAR_AWAY, number)] = path[2]
        return f'{path[1]}M{_FAR_AWAY} {number}"'

    def draw(self, _: Any, pdf: Any) -> None:
        """Put the paths in place of their stand-ins in a `pydyf.PDF`. This is a `finisher` of WeasyPrint's."""
        for item in pdf.objects:
            operators = getattr(item, "stream", [])
            places = [
                at for at, operator in enumerate(operators) if type(operator) is bytes and operator in self._by_move
            ]
            for place in places:
                operators[place] = " ".join(map(_operators, self._by_move[operators[place]].split("M")[1:]))
            if places:
                _compress(item)
            self.drawn += len(places)


def _compress(stream: Any) -> None:
    """Compress a `pydyf.Stream` now. Its own way, at zlib's highest level, is slow on so many numbers."""
    words = (getattr(word, "data", word) for word in stream.stream)
    content = b"\n".join(word if isinstance(word, bytes) else str(word).encode() for word in words)
    stream.stream, stream.compress = [zlib.compress(content, level=4)], False
    stream.extra["Filter"] = "/FlateDecode"


def _operators(subpath: str) -> str:
    """Translate one subpath of SVG, without its leading `M`, into PDF's operators."""
    if line := _POLYLINE.fullmatch(subpath):
        return f"{line['first']} m {line['rest'].replace(' ', ' l ')} l{' h' * len(line['closed'])}".replace(",", " ")
    return _marker_operators(subpath)


# Every unit's funnel plot has the same markers.
@lru_cache(maxsize=2**14)
def _marker_operators(subpath: str) -> str:
    """Translate any subpath, such as a marker with arcs."""
    pen = _PdfPen()
    parse_path(f"M{subpath}", pen)
    return " ".join(pen.words)


class _PdfPen(BasePen):
    """Collects the segments of an outline as PDF's operands and operators."""

    def __init__(self) -> None:
        super().__init__()
        self.words: list[str] = []

    def _add(self, operator: str, *points: tuple[float, float]) -> None:
        self.words += [*(f"{x:.2f} {y:.2f}" for x, y in points), operator]

    def _moveTo(self, point: tuple[float, float]) -> None:
        self._add("m", point)

    def _lineTo(self, point: tuple[float, float]) -> None:
        self._add("l", point)

    def _curveToOne(self, *points: tuple[float, float]) -> None:
        self._add("c", *points)

    def _closePath(self) -> None:
        self._add("h")
