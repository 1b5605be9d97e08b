"""Finding the row that names the columns, below any titles."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

SEARCHED_ROWS = 60

Cells = Sequence[str | None]


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A column's name without its case and spacing."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def filled(cells: Cells) -> list[str]:
    return [cell for cell in cells if cell and cell.strip()]


def matches(cells: Cells, wanted: Collection[str]) -> int:
    return len({fold(cell) for cell in filled(cells)} & {fold(name) for name in wanted})


def find_header(rows: Sequence[Cells], wanted: Collection[str]) -> int | None:
    """The first row with the most wanted names; failing that, the first as full as the table's rows."""
    widths = [len(filled(cells)) for cells in rows]
    if not any(widths):
        return None
    found = [matches(cells, wanted) for cells in rows]
    if max(found):
        return found.index(max(found))
    usual = max(Counter(filter(None, widths)).items(), key=lambda item: (item[1], item[0]))[0]
    return next(row for row, width in enumerate(widths) if width >= usual)
