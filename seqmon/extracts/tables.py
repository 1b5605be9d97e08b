"""Any supported file as a table of text, with the row numbers that a spreadsheet would show."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import polars as pl

from seqmon.errors import InputError, suggestion
from seqmon.extracts import delimited, limits
from seqmon.extracts.encoding import detect_encoding, line_blocks
from seqmon.extracts.header import SEARCHED_ROWS, Cells, find_header, fold
from seqmon.extracts.workbook import read_sheet

BLANKS = " \t\n\r\x00\xa0\u200b\ufeff\u3000\x1a"
TOTAL = r"(?i)^((grand |sub-? ?)?(totals?( \(?(all|for)\b.*| \(.*\))?|sum):?|\(\d+ rows?( affected)?\))$"
_PARQUET_ROWS = 1_000_000


@dataclass(frozen=True)
class Layout:
    """What the config may say of a file's form. None leaves it to be detected."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Table:
    """Some rows of a file. Wholly empty rows are left out, except in a file of one column."""

    path: Path
    header: Sequence[str]
    grid: pl.DataFrame
    """The cells by position. There may be more columns than names, when rows are too long."""
    rows: pl.Series
    header_row: int = 1
    point_is_decimal: bool = True
    """Whether the form of file says that 1.234 is a fraction. One with semicolons does not."""
    form: str = ""
    """How the file was read, in words."""
    _trimmed: dict[int, pl.Series] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return fold(name) in map(fold, self.header)

    def text(self, name: str) -> pl.Series:
        """A column, found whatever its case and spacing. Its cells are trimmed, and empty ones are null."""
        places = [place for place, given in enumerate(self.header) if given == name]
        places = places or [place for place, given in enumerate(self.header) if fold(given) == fold(name)]
        where = f"{self.path}, row {self.header_row}, column {name!r}"
        if not places:
            # Stricter than for a key: the column may simply be absent, and a wrong one would be read without complaint.
            offer = suggestion(name, filter(None, self.header), closeness=0.6)
            raise InputError(f"{where}: there is no such column. {offer}")
        if not all(self.text_at(places[0]).equals(self.text_at(other)) for other in places[1:]):
            raise InputError(f"{where}: {len(places)} different columns have this name")
        # Polars takes `*` and `^…$` for patterns, even as a series' own name.
        return self.text_at(places[0]).alias(re.sub(r"^(\*|\^.*\$)$", r"\1 ", self.header[places[0]]))

    def text_at(self, place: int) -> pl.Series:
        if place not in self._trimmed:
            cells = self.grid.to_series(place).str.strip_chars(BLANKS)
            empty = (cells.str.len_bytes() == 0).fill_null(False)
            self._trimmed[place] = cells.set(empty, None) if empty.any() else cells
        return self._trimmed[place]

    def overlong(self) -> pl.Series:
        """Rows with cells past the last name: a separator inside a value has shifted the rest."""
        wrong = pl.repeat(False, len(self), eager=True)
        for place in range(len(self.header), self.grid.width):
            wrong |= self.text_at(place).is_not_null()
        return wrong

    def beside(self, columns: dict[str, pl.Series]) -> "Table":
        """With further columns of text, in place of any cells past the last name."""
        width = len(self.header)
        added = [values.alias(f"added {name}") for name, values in columns.items()]
        wider = replace(self, header=[*self.header, *columns], grid=self.grid[:, :width].with_columns(added))
        wider._trimmed.update((place, text) for place, text in self._trimmed.items() if place < width)
        return wider

    def filter(self, keep: pl.Series) -> "Table":
        return self if keep.all() else replace(self, grid=self.grid.filter(keep), rows=self.rows.filter(keep))


def read_table(path: Path, wanted: Collection[str] = (), layout: Layout | None = None) -> Table:
    """A whole file, less a last row of totals. `wanted` names help to find the header below titles."""
    batches = list(read_batches(path, wanted, layout or Layout()))
    grid = pl.concat([batch.grid for batch in batches], how="diagonal")
    table = replace(batches[0], grid=grid, rows=pl.concat([batch.rows for batch in batches]))
    if (overlong := table.overlong()).any():
        raise InputError(f"{path}, row {table.rows.filter(overlong)[0]}: it has more cells than the header has names")
    if len(table):
        labels = [table.text_at(place).str.contains(TOTAL).fill_null(False) for place in range(grid.width)]
        if any(label[-1] and label.sum() == 1 for label in labels):
            return table.filter(table.rows != table.rows[-1])
    return table


def read_batches(path: Path, wanted: Collection[str], layout: Layout) -> Iterator[Table]:
    """A file in at least one batch of rows, so that memory does not grow with its size."""
    try:
        limits.refuse_past(limits.FILE_BYTES, path.stat().st_size, "its size in bytes", path)
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if signature == b"PAR1":
        batches = _parquet(path)
    elif signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        batches = _workbook(path, wanted, layout)
    else:
        batches = _delimited(path, wanted, layout)
    for batch in batches:
        limits.refuse_past(limits.COLUMNS, batch.grid.width, "the number of columns", path)
        limits.refuse_past(limits.ROWS, batch.rows[-1] if len(batch) else 0, "the number of rows", path)
        yield batch


def _parquet(path: Path) -> Iterator[Table]:
    try:
        scan = pl.scan_parquet(path, glob=False)
        schema, height = scan.collect_schema(), scan.select(pl.len()).collect().item()
        limits.refuse_past(limits.ROWS, height, "the number of rows", path)
        flat = [name for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        for first in range(0, max(height, 1), _PARQUET_ROWS):
            grid = scan.slice(first, _PARQUET_ROWS).select(pl.col(flat).cast(pl.String)).collect()
            yield _numbered(Table(path, flat, grid, pl.Series(), header_row=0, form="Parquet"), first + 1)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path}: the Parquet file is damaged ({str(error).splitlines()[0]})") from None


def _workbook(path: Path, wanted: Collection[str], layout: Layout) -> Iterator[Table]:
    grid = read_sheet(path, layout.sheet, wanted)
    place, names = _header(path, grid.head(SEARCHED_ROWS).rows(), wanted)
    names += [""] * (grid.width - len(names))
    yield _numbered(Table(path, names, grid.slice(place + 1), pl.Series(), place + 1, form="workbook"), place + 2)


def _delimited(path: Path, wanted: Collection[str], layout: Layout) -> Iterator[Table]:
    encoding = detect_encoding(path, layout.encoding)
    blocks = line_blocks(path, encoding)
    first = next(blocks, b"")
    separator = layout.separator or delimited.detect_separator(first, wanted)
    leading = delimited.leading_rows(first, separator)
    place, names = _header(path, leading, wanted)
    limits.refuse_past(limits.COLUMNS, len(names), "the number of columns", path)
    form = f"{encoding} text, separated by {separator!r}"
    row = 1
    for block in chain([first], blocks):
        grid = delimited.parse_block(block, separator, len(leading[place]), path, row)
        skipped = max(0, place + 2 - row)
        table = Table(path, names, grid.slice(skipped), pl.Series(), place + 1, separator == ",", form)
        yield _numbered(table, row + skipped)
        row += grid.height


def _header(path: Path, rows: Sequence[Cells], wanted: Collection[str]) -> tuple[int, list[str]]:
    place = find_header(rows, wanted)
    if place is None:
        raise InputError(f"{path}: the file is empty. Did its export fail?")
    names = [(cell or "").strip(BLANKS) for cell in rows[place]]
    while not names[-1] and len(names) > 1:
        names.pop()
    return place, names


def _numbered(table: Table, first_row: int) -> Table:
    """Number the rows, and drop the empty ones."""
    rows = pl.int_range(first_row, first_row + table.grid.height, dtype=pl.UInt32, eager=True)
    table = replace(table, rows=rows)
    if not table.grid.width or not table.text_at(0).has_nulls():
        return table
    has_text = table.grid.select(pl.any_horizontal(pl.all().str.strip_chars(BLANKS) != "")).to_series().fill_null(False)
    # In a lone column an empty line is a missing value, unless nothing follows it.
    return table.filter(has_text.cum_sum(reverse=True) > 0 if len(table.header) == 1 else has_text)
