"""Making each indicator's table from the rows of its source that are used."""

import datetime as dt
from collections.abc import Iterator, Sequence

import polars as pl

from seqmon.config.sources import Source
from seqmon.config.split_names import split_name
from seqmon.config.unit_kinds import INGESTED_KINDS
from seqmon.errors import InputError
from seqmon.extracts import period_totals, splits
from seqmon.extracts.request import IndicatorColumns, ReadRequest

_DEFAULT_WINDOW_DAYS = 30
_ORIGINS = pl.Schema({"date": pl.Date(), **dict.fromkeys((*INGESTED_KINDS, "file"), pl.String()), "row": pl.UInt32()})


def in_order_of_time(
    cases: pl.LazyFrame, source: Source, rows_by_day: pl.DataFrame, rows_at_once: int
) -> Iterator[pl.DataFrame]:
    """Yield a source's cases in the order in which they are monitored, in parts of about `rows_at_once`.

    `rows_by_day` has their number, as `len`, on each `date` in order.
    """
    # Length first puts ids that are numbers in their numeric order.
    by_id = [pl.col("id").str.len_bytes(), pl.col("id"), pl.col("hospital")] if source.columns.id else []
    for _, days in rows_by_day.group_by(pl.col("len").cum_sum() // rows_at_once, maintain_order=True):
        part = cases.filter(pl.col("date").is_between(days["date"][0], days["date"][-1])).collect(engine="streaming")
        yield part.sort("date", "time", *by_id, "file", "row", nulls_last=True)


def indicator_tables(
    request: ReadRequest, used: pl.LazyFrame, file_names: Sequence[str]
) -> tuple[dict[str, pl.LazyFrame], dict[str, pl.DataFrame], list[str]]:
    """Make each indicator's table, in order of time. Return the tables and their `Ingested.origins`, with any notes.

    A table has `date`, a column for each kind of unit, others such as `id` if the source has them, and the indicator's
    own columns, such as `events`, `risk` and `term:Age`. It has a row for each case, with its `file` and `row`, or else
    totals for each unit and date. An indicator with a `split_by` has a table for each value, under a name such as
    `mortality/Cardiac`. `used` has the source's merged rows with their final codes. Cases must be in order of time.
    """
    kind = request.source.row_kind
    notes = []
    if not kind.is_counted_by_day:
        used = used.with_columns(pl.col("file").replace_strict(dict(enumerate(file_names)), return_dtype=pl.String))
    shared = ["date", *INGESTED_KINDS, "id", "patient", "subject", "group", "visit", kind.denominator, "file", "row"]
    tables, origins = {}, {}
    for name, indicator in request.indicators.items():
        rows = _rows_of_indicator(used, name, shared)
        if rows.head(1).collect(engine="streaming").is_empty():
            raise InputError(f"indicators.{name}.where: {indicator.where!r} keeps no row of {', '.join(file_names)}")
        if kind.keeps_cases:
            rows, own_notes = _count_each_event_once(rows, name, indicator)
            notes += own_notes
        parts = {name: rows}
        if indicator.split_by:
            by_value = splits.split_rows(rows, name, indicator.split_by)
            parts = {split_name(name, value): own_rows for value, own_rows in by_value.items()}
        for part, own_rows in parts.items():
            tables[part] = own_rows
            origins[part] = own_rows.select(_ORIGINS.names()).collect() if kind.is_period_total else _ORIGINS.to_frame()
            if not kind.keeps_cases:
                totals, own_notes = period_totals.sum_by_unit_and_date(own_rows.collect(), part, kind)
                tables[part] = totals.lazy()
                notes += own_notes
    return tables, origins, notes


def _rows_of_indicator(used: pl.LazyFrame, name: str, shared: Sequence[str]) -> pl.LazyFrame:
    """Select the rows that pass the named indicator's filter, with its own columns and any of the `shared` ones.

    Its own columns lose their prefix, so that `mortality:events` becomes `events`. A rate's `exposure` becomes its
    `cases`, the column that every later stage divides by.
    """
    prefix = f"{name}:"
    columns = used.collect_schema()
    own = {column: column.removeprefix(prefix) for column in columns if column.startswith(prefix)}
    present = [column for column in shared if column in columns]
    rows = used.select(*present, *own).rename(own).filter("kept").drop("kept")
    return rows.with_columns(cases="exposure").drop("exposure") if "exposure" in rows.collect_schema() else rows


def _count_each_event_once(
    rows: pl.LazyFrame, name: str, indicator: IndicatorColumns
) -> tuple[pl.LazyFrame, list[str]]:
    """Count an adverse event only for the first of a patient's operations within the follow-up window.

    The later operations get the good outcome. `rows` are in order of time, and are returned with any note. Without a
    `patient` column nothing changes.
    """
    if "patient" not in rows.collect_schema():
        return rows, []
    window_days = indicator.window_days or _DEFAULT_WINDOW_DAYS
    rows_with_index = rows.with_row_index()
    is_event = (pl.col("events") == indicator.adverse_value) & pl.col("patient").is_not_null()
    events = rows_with_index.filter(is_event).select("index", "patient", "date").collect(engine="streaming")
    last_counted: dict[str, dt.date] = {}
    repeats = []
    for index, patient, date in events.filter(pl.col("patient").is_duplicated()).rows():
        if patient in last_counted and (date - last_counted[patient]).days <= window_days:
            repeats.append(index)
        else:
            last_counted[patient] = date
    if not repeats:
        return rows, []
    note = f"{name}: {len(repeats):,} events were already counted for the patient's earlier operation."
    outcome = pl.when(pl.col("index").is_in(repeats)).then(1.0 - indicator.adverse_value).otherwise("events")
    return rows_with_index.with_columns(events=outcome).drop("index"), [note]
