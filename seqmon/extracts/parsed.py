"""Each file's typed rows, kept by content so that an old file is never parsed again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from seqmon._files import code_digest, digest, file_digest, new_folder, read_json, write_json
from seqmon.errors import InputError
from seqmon.extracts.joins import Lookup
from seqmon.extracts.request import Request
from seqmon.extracts.rows import type_rows
from seqmon.extracts.tables import Layout, read_batches

BUCKETS = 256
_ROW_GROUP = 32_768


@dataclass(frozen=True)
class ParsedFile:
    name: str
    sha256: str
    folder: Path
    form: str
    rows: int
    totals: int
    undecided: int

    def scan(self) -> list[pl.LazyFrame]:
        """Its batches, each sorted by the `bucket` of its ids."""
        return [pl.scan_parquet(part, glob=False) for part in sorted(self.folder.glob("rows-*.parquet"))]

    def problems(self) -> pl.DataFrame:
        return pl.read_parquet(self.folder / "problems.parquet", glob=False)

    def days(self) -> pl.DataFrame:
        """The number of sound `rows` for each `hospital` and `date`."""
        return pl.read_parquet(self.folder / "days.parquet", glob=False)


def parse_file(
    name: str, sha256: str, request: Request, joined: object, lookups: Callable[[], Sequence[Lookup]], cache: Path
) -> ParsedFile:
    """`joined` identifies the joined files, which `lookups` reads only if they are needed."""
    folder = cache / "parsed" / digest(sha256, request.describe(), joined, code_digest("extracts"))
    if not folder.is_dir():
        with new_folder(folder) as fresh:
            _parse_into(fresh, Path(name), request, lookups())
            if file_digest(Path(name)) != sha256:
                raise InputError(f"{name}: the file changed while it was being read. Run again once it has arrived.")
    folder.touch()
    return ParsedFile(name, sha256, folder, **read_json(folder / "file.json"))


def _parse_into(folder: Path, path: Path, request: Request, lookups: Sequence[Lookup]) -> None:
    source = request.source
    problems, days, count, totals, undecided, form = [], [], 0, 0, 0, ""
    for number, batch in enumerate(
        read_batches(path, request.names, Layout(source.encoding, source.separator, source.sheet))
    ):
        typed = type_rows(batch, request, lookups)
        rows = typed.rows if source.columns.hospital else typed.rows.with_columns(hospital=pl.lit(""))
        bucket = (
            pl.col("id").str.strip_chars_start("0").hash(0) % BUCKETS if source.columns.id else pl.lit(number % BUCKETS)
        )
        rows = rows.with_columns(bucket=bucket.cast(pl.UInt8)).sort("bucket", maintain_order=True)
        rows.write_parquet(folder / f"rows-{number:06}.parquet", compression="lz4", row_group_size=_ROW_GROUP)
        problems.append(typed.problems)
        days.append(rows.filter("kept", ~pl.col("bad")).group_by("hospital", "date").len("rows"))
        count, totals, form = count + len(batch), totals + typed.totals, batch.form
        undecided += typed.undecided
    pl.concat(problems).write_parquet(folder / "problems.parquet")
    pl.concat(days).group_by("hospital", "date").sum().write_parquet(folder / "days.parquet")
    write_json(folder / "file.json", {"form": form, "rows": count, "totals": totals, "undecided": undecided})
