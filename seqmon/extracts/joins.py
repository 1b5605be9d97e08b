"""Columns brought in from other files, by id."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from seqmon.config.sources import Join, Source
from seqmon.errors import InputError
from seqmon.extracts.cells import labels
from seqmon.extracts.header import fold
from seqmon.extracts.tables import Layout, Table, read_table

KEY, FILE, ROW = "\0key", "\0file", "\0row"


@dataclass(frozen=True)
class Lookup:
    """One row a key: the wanted columns as text, and where each row came from."""

    join: Join
    rows: pl.DataFrame

    @property
    def names(self) -> list[str]:
        return [name for name in self.rows.columns if name not in (KEY, FILE, ROW)]

    def beside(self, table: Table, source: Source) -> pl.DataFrame:
        """Its rows in the order of the table's."""
        for name in self.names:
            if name in table:
                raise InputError(
                    f"{table.path}, row {table.header_row}, column {name!r}: {self.rows[FILE][0]} has this column too, "
                    "so it is not clear which is meant. Rename one."
                )
        keys = labels(table.text(getattr(source.columns, self.join.by))).to_frame(KEY)
        found = keys.join(self.rows, on=KEY, how="left", maintain_order="left")
        otherwise = {fold(name): value for name, value in self.join.otherwise.items()}
        return found.with_columns(
            pl.when(pl.col(ROW).is_null()).then(pl.lit(otherwise[fold(name)])).otherwise(found[name]).alias(name)
            for name in self.names
            if fold(name) in otherwise
        )


def read_lookup(join: Join, files: Iterable[str], source: Source, wanted: Collection[str]) -> Lookup:
    roles = source.columns.model_dump(include={"id", "patient", "date", "hospital", "surgeon"}, exclude_none=True)
    own = {fold(name) for name in (join.id, *roles.values())}
    names = {fold(name): name for name in wanted if fold(name) not in own}
    parts = []
    for file in files:
        table = read_table(Path(file), [join.id, *names.values()], Layout(encoding=source.encoding))
        keys = labels(table.text(join.id))
        if keys.has_nulls():
            raise InputError(f"{file}, row {table.rows.filter(keys.is_null())[0]}, column {keys.name!r}: it is empty")
        values = pl.DataFrame({KEY: keys} | {name: table.text(name) for name in names.values() if name in table})
        part = values.with_columns(pl.lit(file).alias(FILE), table.rows.alias(ROW))
        part = part.unique(values.columns, keep="first", maintain_order=True)
        if len(twice := part.filter(part[KEY].is_duplicated()).sort(KEY, ROW)):
            raise InputError(
                f"{file}, row {twice[ROW][1]}, column {keys.name!r}: {twice[KEY][0]!r} is also in row {twice[ROW][0]}, "
                "with other values"
            )
        parts.append(part)
    return Lookup(join, pl.concat(parts, how="diagonal").unique(KEY, keep="last", maintain_order=True))
