"""The whole path from a source's files to one checked table for each of its indicators."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path

import polars as pl

from seqmon._files import CACHE
from seqmon.config.model import Config
from seqmon.config.split_names import split_value, written_name
from seqmon.errors import InputError
from seqmon.extracts import hospital_details, joins, resubmissions, shaping, unit_codes
from seqmon.extracts.account import Account
from seqmon.extracts.file_set import FileSet
from seqmon.extracts.locate import joined_files, note_skipped, source_files
from seqmon.extracts.merge import merge_files
from seqmon.extracts.parse_cache import ParsedFile, parse_file
from seqmon.extracts.request import request_for
from seqmon.extracts.spill import Spill

_ROWS_AT_ONCE = 2_000_000
_MOST_THREADS = 4


@dataclass(frozen=True)
class Ingested:
    """The result of reading one source."""

    account: Account
    scans: dict[str, pl.LazyFrame]
    """Each indicator's table, with its rows in the order in which they are monitored. They are held in `spill`."""
    origins: dict[str, pl.DataFrame]
    """For each indicator of counts, the date, units, `file` and `row` of every row that was added up in its table."""
    rejected: pl.DataFrame
    """The `file`, `row`, `column`, `value` and `cause` of each bad cell that was set aside."""
    changes: pl.DataFrame
    """Each row that a later file changed or removed, with its adverse events `before` and `after`."""
    spill: Spill

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Read each indicator's table into memory."""
        return {name: scan.collect() for name, scan in self.scans.items()}


def ingest(config: Config, name: str, cache_folder: Path = CACHE) -> Ingested:
    """Read, check and merge all the files of the named source, and make a table for each of its indicators.

    Raise InputError if the files cannot be used. Parsed files are kept in `cache_folder` for later runs.
    """
    source = config.sources[name]
    with ThreadPoolExecutor(1) as pool:
        # The files are hashed while the SQL parser is imported, which takes about as long.
        hashes = pool.submit(source_files, name, source)
        request = request_for(config, name)
    joined_hashes = joined_files(name, source)

    @cache
    def read_joined() -> list[joins.JoinedRows]:
        return [
            joins.read_joined_rows(join, files, source, request.names)
            for join, files in zip(source.join, joined_hashes, strict=True)
        ]

    parse = partial(
        parse_file, request=request, joined_hashes=joined_hashes, read_joined=read_joined, cache=cache_folder
    )
    files = FileSet(name, request, _parse_in_parallel(hashes.result(), parse), config.units)
    spill = Spill(cache_folder if files.rows_read > _ROWS_AT_ONCE else None)
    merged = merge_files(files, config.units, _ROWS_AT_ONCE, spill)
    used = merged.used
    resubmission_notes = resubmissions.check_resubmissions(
        files, merged.comparison, merged.unplaced_rows, config.indicators_of(name)
    )
    skipped = note_skipped(config, name)
    notes = skipped + merged.notes
    for joined in read_joined():
        notes += joined.notes
        if joined.join.by in used.collect_schema():
            notes += joined.check_unmatched(used.select(joined.join.by, "written_hospital").collect())
    notes += unit_codes.check_number_of_units(used, name, source, sum(file.used for file in merged.accounts))
    rows_by_day = used.group_by("date").len().sort("date").collect(engine="streaming")
    if rows_by_day.is_empty():
        raise InputError(
            f"no row of {', '.join(files.names)} is left to use. Each is bad, replaced, or left out by `where`."
        )
    used, code_notes = unit_codes.with_final_codes(used, config, source)
    if source.row_kind.keeps_cases:
        used = pl.concat(map(spill.keep, shaping.in_order_of_time(used, source, rows_by_day, _ROWS_AT_ONCE)))
    tables, origins, table_notes = shaping.indicator_tables(request, used, files.names)
    account = Account(
        source=name,
        files=merged.accounts,
        joined={file: sha256 for hashes in joined_hashes for file, sha256 in hashes.items()},
        first=rows_by_day["date"][0],
        last=rows_by_day["date"][-1],
        spacing=files.spacing,
        notes=notes + code_notes + table_notes + resubmission_notes,
        skipped=skipped,
        region_cells=hospital_details.region_cells(merged.hospital_details, files.names),
        hospital_names=hospital_details.hospital_names(merged.hospital_details),
        split_values={
            written: [split_value(table) for table in tables if written_name(table) == written]
            for written, indicator in request.indicators.items()
            if indicator.split_by
        },
    )
    changes = resubmissions.list_changes(merged.comparison.changes, files.names)
    return Ingested(account, tables, origins, merged.rejected, changes, spill)


def _parse_in_parallel(hashes: Mapping[str, str], parse: Callable[[str, str], ParsedFile]) -> list[ParsedFile]:
    """Parse files in several threads, and return them in order. `hashes` has each file's SHA-256 by path.

    If any cannot be parsed, raise one InputError that has the messages of all.
    """

    def attempt(file: str, sha256: str) -> ParsedFile | InputError:
        try:
            return parse(file, sha256)
        except InputError as error:
            return error

    # Copies of one file share a folder in the cache, so only one of them is parsed in the pool.
    distinct = {sha256: file for file, sha256 in hashes.items()}
    with ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS)) as pool:
        done = dict(zip(distinct.values(), pool.map(attempt, distinct.values(), distinct), strict=True))
    results = [done.get(file) or attempt(file, sha256) for file, sha256 in hashes.items()]
    if failures := [str(result) for result in results if isinstance(result, InputError)]:
        raise InputError("\n".join(dict.fromkeys(failures)))
    return [result for result in results if isinstance(result, ParsedFile)]
