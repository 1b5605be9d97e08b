"""A source's files, merged into one checked table for each of its indicators."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from seqmon._files import CACHE
from seqmon.config.model import Config
from seqmon.errors import InputError
from seqmon.extracts import coverage, fates, joins, shaping
from seqmon.extracts.account import Account, BadRows, FileAccount
from seqmon.extracts.locate import joined_files, source_files
from seqmon.extracts.parsed import BUCKETS, ParsedFile, parse_file
from seqmon.extracts.request import Request, request_for

_ROWS_AT_ONCE = 2_000_000
_MOST_THREADS = 4


@dataclass(frozen=True)
class Ingested:
    account: Account
    tables: dict[str, pl.DataFrame]
    """By indicator, in the order of monitoring."""
    rejected: pl.DataFrame
    """`file, row, column, value, cause` for each bad cell that was set aside."""


def ingest(config: Config, name: str, cache_folder: Path = CACHE) -> Ingested:
    source, request = config.sources[name], request_for(config, name)
    joined = joined_files(name, source)

    @cache
    def lookups() -> list[joins.Lookup]:
        return [
            joins.read_lookup(join, files, source, request.names)
            for join, files in zip(source.join, joined, strict=True)
        ]

    def parsed(file: str, sha256: str) -> ParsedFile | InputError:
        try:
            return parse_file(file, sha256, request, joined, lookups, cache_folder)
        except InputError as error:
            return error

    hashes = source_files(name, source)
    # Copies of one file share a folder in the cache, so only one of them is parsed in the pool.
    distinct = {sha256: file for file, sha256 in hashes.items()}
    with ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS)) as pool:
        done = dict(zip(distinct.values(), pool.map(parsed, distinct.values(), distinct), strict=True))
    outcomes = [done.get(file) or parsed(file, sha256) for file, sha256 in hashes.items()]
    if failures := [str(outcome) for outcome in outcomes if isinstance(outcome, InputError)]:
        raise InputError("\n".join(dict.fromkeys(failures)))
    files = [outcome for outcome in outcomes if isinstance(outcome, ParsedFile)]

    merge = _Merge(config, name, request, files)
    used = merge.run()
    notes = merge.notes + [note for lookup in lookups() if lookup.join.by in used for note in lookup.unmatched(used)]
    tables = shaping.shape(config, request, used, [file.name for file in files], notes)
    account = Account(
        source=name,
        files=merge.accounts(),
        joined={file: sha256 for hashes in joined for file, sha256 in hashes.items()},
        first=used["date"].sort()[0],
        last=used["date"].sort()[-1],
        spacing=merge.spacing,
        notes=notes,
    )
    return Ingested(account, tables, merge.rejected())


class _Merge:
    """Decides every row's fate, a few buckets of ids at a time, so that memory stays bounded."""

    def __init__(self, config: Config, name: str, request: Request, files: Sequence[ParsedFile]) -> None:
        self.config, self.name, self.request, self.source, self.files = config, name, request, request.source, files
        self.names = [file.name for file in files]
        self.notes: list[str] = []
        self._counts: list[pl.DataFrame] = []
        self._problems: list[pl.DataFrame] = []
        self._parsing_problems = pl.concat(
            file.problems().with_columns(file=_place(place)) for place, file in enumerate(files)
        )
        last_with = {file.sha256: place for place, file in enumerate(files)}
        self._repeats = [place for place, file in enumerate(files) if last_with[file.sha256] != place]
        days = pl.concat(file.days().with_columns(file=_place(place)) for place, file in enumerate(files))
        self._all_days = days.with_columns(self._aliased("hospital"))
        days = self._all_days.filter(~pl.col("file").is_in(self._repeats))
        if days.is_empty():
            self._problems.append(self._parsing_problems)
            self._refuse_bad_rows(self._parsing_problems.n_unique(["file", "row"]), always=True)
            raise InputError(
                f"sources.{name}: no row is left in {', '.join(self.names)}. Check the files, and `where`."
            )
        self.first, self.last = coverage.plausible_dates(days, self.source.complete_to)
        self.days = days.filter(pl.col("date").is_between(self.first, self.last))
        self.spacing = coverage.spacing(self.days, self.source, name)

    def run(self) -> pl.DataFrame:
        """The rows that are used. Visits are already counted by day."""
        if not fates.key_of(self.source) and self.source.replaces == "id":
            coverage.refuse_overlap(self.days, self.names, self.name)
        self.notes += [f"{self.names[place]} is repeated by a later file." for place in self._repeats]
        self.notes += [f"{file.name} has no rows." for file in self.files if not file.rows]
        if undecided := sum(file.undecided for file in self.files):
            self.notes.append(f"{undecided:,} rows are left out by a `where` because a cell that it needs is empty.")
        self.notes += coverage.out_of_order(self.days, self.names)
        used: list[pl.DataFrame] = []
        moved, other_hospitals = [], []
        for rows in self._buckets():
            rows = fates.decide(self._mark(rows), self.source, self.names)
            self._counts.append(rows.group_by("file", "fate").len())
            self._note_rejected(rows.filter(fate="rejected"))
            moved.append(fates.moved(rows, self.source))
            other_hospitals.append(fates.at_other_hospitals(rows, self.source))
            self.notes += [*shaping.crossed_codes(rows, self.source), *shaping.emptied_periods(rows, self.request)]
            rows = rows.filter(fate="used").drop("fate", "kept", "bucket", "bad", "replaced", "clash")
            used = [shaping.count_visits(rows, self.request, used)] if self.source.rows == "visits" else [*used, rows]
        self._refuse_bad_rows(sum(account.rejected for account in self.accounts()))
        self.notes += fates.note_other_hospitals(pl.concat(other_hospitals))
        self.notes += fates.judge_moves(pl.concat(moved), self.names, [file.rows for file in self.files])
        return pl.concat(used)

    def accounts(self) -> list[FileAccount]:
        counts = {
            (file, fate): count for file, fate, count in pl.concat(self._counts).group_by("file", "fate").sum().rows()
        }
        plausible = self._all_days.filter(pl.col("date").is_between(self.first, self.last))
        spans = plausible.group_by("file").agg(first=pl.col("date").min(), last=pl.col("date").max())
        dates = spans.rows_by_key("file", unique=True)
        return [
            FileAccount(
                name=file.name,
                sha256=file.sha256,
                form=file.form,
                first=dates.get(place, (None, None))[0],
                last=dates.get(place, (None, None))[1],
                read=file.rows,
                used=counts.get((place, "used"), 0),
                superseded=counts.get((place, "superseded"), 0),
                filtered=counts.get((place, "filtered"), 0) + file.totals,
                rejected=counts.get((place, "rejected"), 0),
            )
            for place, file in enumerate(self.files)
        ]

    def rejected(self) -> pl.DataFrame:
        own = pl.col("file").replace_strict(dict(enumerate(self.names)), return_dtype=pl.String)
        return (
            pl.concat([self._parsing_problems.clear(), *self._problems], how="diagonal")
            .sort("file", "row", maintain_order=True)
            .select(
                pl.coalesce("joined_file", own).alias("file"),
                pl.coalesce("joined_row", "row").alias("row"),
                *("column", "value", "cause"),
            )
        )

    def _aliased(self, kind: str) -> pl.Expr:
        aliases = self.config.units.aliases(kind)
        return pl.col(kind).replace(aliases) if aliases else pl.col(kind)

    def _buckets(self) -> Iterator[pl.DataFrame]:
        scans = [scan.with_columns(file=_place(place)) for place, file in enumerate(self.files) for scan in file.scan()]
        scans = shaping.agree_on_terms(scans, self.names)
        # Counts have no ids, so one period's rows may be in several buckets.
        rows = 0 if self.source.rows == "counts" else sum(file.rows for file in self.files)
        step = math.ceil(BUCKETS / max(1, math.ceil(rows / _ROWS_AT_ONCE)))
        for first in range(0, BUCKETS, step):
            yield pl.concat(scans).filter(pl.col("bucket").is_between(first, min(first + step, BUCKETS) - 1)).collect()

    def _mark(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Apply aliases, and mark what can be judged only beside the other files."""
        kinds = [kind for kind in ("hospital", "surgeon") if kind in rows.columns]
        rows = rows.with_columns(*map(self._aliased, kinds), code=pl.col("hospital"))
        for wrong, _, _ in self._late_checks():
            rows = rows.with_columns(bad=pl.col("bad") | (pl.col("kept") & wrong).fill_null(False))
        if self.spacing == "month":
            ends = (self.days["date"] == self.days["date"].dt.month_end()).all()
            month = pl.col("date").dt.month_end() if ends else pl.col("date").dt.month_start()
            rows = rows.with_columns(date=pl.when("bad").then("date").otherwise(month))
        replaced = pl.col("file").is_in(self._repeats)
        if self.source.replaces != "period":
            return rows.with_columns(replaced=replaced)
        covered = coverage.covered_later(self.days, rows.unique(["file", "hospital", "date"]))
        rows = rows.join(covered, on=["file", "hospital", "date"], how="left")
        return rows.with_columns(replaced=replaced | pl.col("by").is_not_null()).drop("by")

    def _late_checks(self) -> Iterator[tuple[pl.Expr, str, str]]:
        """Each check's wrong rows, column and cause."""
        date, column = pl.col("date"), self.source.columns.date or self.source.columns.arrival or ""
        cause = f"is far from the other dates, which run from {self.first} to {self.last}"
        yield ~date.is_between(self.first, self.last), column, f"{cause} (if it is right, set `complete_to`)"
        if self.spacing == "week":
            weekday = coverage.usual_weekday(self.days)
            yield date.dt.weekday() != weekday, column, "is not on the same weekday as the other weeks"
        for name, wanted in self.request.indicators.items():
            if self.source.rows == "operations" and wanted.wait_days:
                due = date <= self.last - dt.timedelta(wanted.wait_days)
                unknown = pl.col(f"{name}:kept") & pl.col(f"{name}:events").is_null()
                yield due & unknown, wanted.outcome, "is missing, though the case's follow-up has ended"

    def _note_rejected(self, rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        parsing = self._parsing_problems.join(rows, on=["file", "row"], how="semi")
        self._problems.append(parsing)
        rows = rows.join(parsing, on=["file", "row"], how="anti")
        checks = list(self._late_checks())
        if self.source.columns.id:
            checks.append(
                (pl.col("clash"), self.source.columns.id, "is in another row of this file too, with other values")
            )
        shown = {self.source.columns.id: "id", self.source.columns.date or self.source.columns.arrival: "date"}
        for wrong, column, cause in checks:
            value = pl.col(shown[column]).cast(pl.String) if column in shown else pl.lit(None, pl.String)
            self._problems.append(
                rows.filter(wrong).select("file", "row", column=pl.lit(column), value=value, cause=pl.lit(cause))
            )

    def _refuse_bad_rows(self, bad: int, always: bool = False) -> None:
        read = sum(file.rows for file in self.files)
        if bad > (0 if always else self.source.tolerate_bad_rows * read):
            raise BadRows(self.name, self.rejected(), bad, read)


def _place(place: int) -> pl.Expr:
    return pl.lit(place, pl.UInt32)
