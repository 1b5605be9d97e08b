"""Merging a source's files into one set of rows, in which each case or period counts once."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from seqmon.config.sources import MONTHS_IN, Units
from seqmon.config.unit_kinds import INGESTED_KINDS
from seqmon.extracts import (
    bad_rows,
    changes,
    coverage,
    fates,
    hospital_details,
    ids,
    period_totals,
    periods,
    resubmissions,
    unit_codes,
)
from seqmon.extracts.account import BadRows, FileAccount
from seqmon.extracts.file_set import FileSet
from seqmon.extracts.long_periods import period_end, start_month
from seqmon.extracts.spill import Spill

_NEEDED_ONLY_TO_MERGE = [
    "kept",
    *(name for name in fates.BOOKKEEPING if name not in ("file", "row", "written_hospital")),
]


@dataclass(frozen=True)
class Merged:
    """The rows of a source that are used, and the record of what became of the others."""

    used: pl.LazyFrame
    """The typed rows, each with its `file` number and `row`. Visits are already counted by hospital and day."""
    accounts: list[FileAccount]
    rejected: pl.DataFrame
    """The `file`, `row`, `column`, `value` and `cause` of each bad cell that was set aside."""
    comparison: changes.Comparison
    unplaced_rows: dict[int, int]
    """By file number, the first rejected row that has no usable hospital or date."""
    notes: list[str]
    hospital_details: list[pl.DataFrame]
    """What the used rows say of their hospitals, if the source has such columns. See `hospital_details`."""


@dataclass
class _Tally:
    """What has been found in the parts that have been merged so far. Each list has a table for each part."""

    fate_counts: list[pl.DataFrame] = field(default_factory=list)
    problems: list[pl.DataFrame] = field(default_factory=list)
    changes: list[pl.DataFrame] = field(default_factory=list)
    withheld: list[pl.DataFrame] = field(default_factory=list)
    repeated_ids: list[pl.DataFrame] = field(default_factory=list)
    replaced: Counter[int] = field(default_factory=Counter)
    unplaced_rows: dict[int, int] = field(default_factory=dict)


def merge_files(files: FileSet, units: Units, rows_at_once: int, spill: Spill) -> Merged:
    """Decide which rows of a source's files are used, and account for all the others.

    About `rows_at_once` rows are handled at a time, and are then left in `spill`, so that memory stays bounded. Raise
    BadRows if more rows are bad than the source tolerates.
    """
    source = files.source
    key = fates.replacement_key(source)
    if not key and source.replaces == "id":
        coverage.refuse_overlap(files.days, files.names, files.source_name)
    notes = files.notes()
    covered = files.covered_days() if source.replaces == "period" else None
    tally = _Tally()
    used: list[pl.LazyFrame] = []
    details = []
    for part in files.rows_in_parts(rows_at_once):
        rows = fates.decide_fates(_prepare_rows(part, files, units), source, files.names, covered)
        _add_to_tally(tally, rows, files)
        if files.spacing == "month" and source.replaces == "id":
            periods.refuse_parts_of_months(rows, key, files.names, files.source_name)
        if source.row_kind.is_period_total:
            notes += period_totals.note_replaced_aliases(rows)
            notes += period_totals.note_emptied_periods(rows, files.request)
        rows = rows.filter(fate="used").drop(_NEEDED_ONLY_TO_MERGE, strict=False)
        if any(role in rows.columns for role in hospital_details.ROLES):
            details.append(hospital_details.distinct_details(rows))
        if source.row_kind.is_counted_by_day:
            used = [period_totals.count_by_day(rows, files.request, [so_far.collect() for so_far in used]).lazy()]
        else:
            used.append(spill.keep(rows))

    comparison = changes.Comparison(pl.concat(tally.changes), tally.replaced)
    accounts = _file_accounts(files, pl.concat(tally.fate_counts), comparison)
    rejected = files.list_problems(tally.problems)
    bad = sum(account.rejected for account in accounts)
    if bad > source.tolerate_bad_rows * files.rows_read:
        raise BadRows(files.source_name, rejected, bad, files.rows_read)
    notes += resubmissions.note_withheld_rows(pl.concat(tally.withheld), files.names)
    if tally.repeated_ids:
        notes += ids.note_ids_in_several_files(pl.concat(tally.repeated_ids), files.names)
    if source.columns.id:
        notes += ids.note_changed_hospitals(comparison.changes, files.names)
        notes += ids.check_changed_dates(comparison.changes, files.names, [file.rows for file in files.files])
    return Merged(pl.concat(used), accounts, rejected, comparison, tally.unplaced_rows, notes, details)


def _prepare_rows(rows: pl.DataFrame, files: FileSet, units: Units) -> pl.DataFrame:
    """Make rows from different files comparable, and mark those that are `bad` or in a `duplicate` file.

    Each alias becomes its unit's code, and monthly counts all get the same day of the month. Quarters and years get
    their last day. What the file had is kept as `written_hospital` and `written_date`.
    """
    codes = [unit_codes.resolve_aliases(units, kind) for kind in INGESTED_KINDS if kind in rows.columns]
    rows = rows.with_columns(*codes, written_hospital=pl.col("hospital"))
    rows = bad_rows.mark_bad_across_files(rows, files)
    if files.spacing == "month":
        all_are_month_ends = (files.days["date"] == files.days["date"].dt.month_end()).all()
        # A quarter must be seen to be complete as soon as its last month has come.
        by_last_day = all_are_month_ends or files.source.has_long_periods
        month = pl.col("date").dt.month_end() if by_last_day else pl.col("date").dt.month_start()
        rows = rows.with_columns(written_date="date", date=month)
    elif files.spacing in MONTHS_IN:
        first_month = start_month(files.days["date"], files.source, files.spacing)
        rows = rows.with_columns(written_date="date", date=period_end(pl.col("date"), files.spacing, first_month))
    return rows.with_columns(duplicate=pl.col("file").is_in(files.duplicates))


def _add_to_tally(tally: _Tally, rows: pl.DataFrame, files: FileSet) -> None:
    """Add to the tally the counts, bad cells and changes in one part of a source's rows, which have their `fate`."""
    source = files.source
    is_valid = pl.col("kept") & ~pl.any_horizontal("bad", "duplicate", "withheld")
    tally.fate_counts.append(rows.group_by("file", "fate", valid=is_valid).len())
    rejected = rows.filter(fate="rejected")
    if len(rejected):
        if "written_date" in rejected.columns:
            rejected = rejected.with_columns(date="written_date")
        tally.problems += bad_rows.explain_rejections(rejected, files)
        tally.unplaced_rows |= bad_rows.first_unplaced_rows(rejected, files)
    comparison = changes.compare_versions(rows, files.request)
    tally.changes.append(comparison.changes)
    tally.replaced.update(comparison.replaced)
    tally.withheld.append(rows.filter("withheld", pl.col("later_file").is_null()).select("file", "row"))
    if source.columns.id and source.replaces == "nothing":
        tally.repeated_ids.append(ids.ids_in_several_files(rows, fates.replacement_key(source)))


def _file_accounts(files: FileSet, fate_counts: pl.DataFrame, comparison: changes.Comparison) -> list[FileAccount]:
    """Add up, for each file, what became of its own rows and what it did to earlier files' rows.

    `fate_counts` has a number of rows for each `file`, `fate`, and whether they are `valid`, which here includes
    passing the config's `where` filter.
    """
    counts: Counter[tuple[int, str]] = Counter()
    for number, fate, is_valid, count in fate_counts.rows():
        counts[number, fate] += count
        if is_valid:
            counts[number, "valid"] += count
    for number, change, count in comparison.changes.group_by("later_file", "change").len().rows():
        counts[number, "changed" if change == "changed" else "removed"] += count
    date_ranges = files.date_ranges()
    accounts = []
    for number, file in enumerate(files.files):
        first, last = date_ranges.get(number, (None, None))
        new_versions = comparison.replaced.get(number, 0) - counts[number, "removed"]
        account = FileAccount(
            name=file.name,
            sha256=file.sha256,
            form=file.form,
            first=first,
            last=last,
            read=file.rows,
            used=counts[number, "used"],
            superseded=counts[number, "superseded"],
            filtered=counts[number, "filtered"] + file.totals,
            rejected=counts[number, "rejected"],
            added=counts[number, "valid"] - new_versions,
            changed=counts[number, "changed"],
            removed=counts[number, "removed"],
        )
        accounts.append(account)
    return accounts
