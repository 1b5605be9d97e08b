"""Excel workbooks, as grids of text."""

import zipfile
from collections.abc import Collection
from pathlib import Path

import polars as pl

from seqmon.errors import InputError, suggestion
from seqmon.extracts import limits
from seqmon.extracts.header import SEARCHED_ROWS, matches


def read_sheet(path: Path, sheet: str | None, wanted: Collection[str]) -> pl.DataFrame:
    """The named sheet, or else the only one that has the wanted columns."""
    import fastexcel

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            limits.refuse_past(limits.WORKBOOK_BYTES, unpacked, "the unpacked workbook's size in bytes", path)
        book = fastexcel.read_excel(path.read_bytes())
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: there is no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        grids = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: the workbook is damaged, has a password or is no workbook ({cause})") from None

    found = {
        name: max(matches(cells, wanted) for cells in grid.head(SEARCHED_ROWS).rows())
        for name, grid in grids.items()
        if grid.height
    }
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1:
        raise InputError(f"{path}: the sheets {', '.join(map(repr, best))} fit equally. Choose with the `sheet` key.")
    return grids[best[0]] if best else pl.DataFrame()
