"""Which dates each file covers: strays, overlaps, and the periods of counts.

`days` has the number of `rows` for each `file` (its place by name), `hospital` and `date`.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

import polars as pl

from seqmon.config.sources import Source
from seqmon.errors import InputError

Spacing = Literal["case", "day", "week", "month"]
_LEAST_GAP_AFTER, _LEAST_GAP_BEFORE = 90, 10 * 366


def plausible_dates(days: pl.DataFrame, complete_to: dt.date | None) -> tuple[dt.date, dt.date]:
    """The first and last dates that belong with the rest. A few rows beyond a long gap are slips."""
    dates = days["date"].unique().sort()
    gaps = dates.diff().dt.total_days().fill_null(0)
    first, last = dates[0], dates[-1]
    usual = gaps.quantile(0.95, "lower") or 0
    for place in (gaps > max(_LEAST_GAP_AFTER, 4 * usual)).arg_true().reverse() if len(dates) > 4 else ():
        vouched_for = complete_to is not None and dates[place] <= complete_to
        if not vouched_for and _are_strays(days, pl.col("date") >= dates[place], gaps[place]):
            last = dates[place - 1]
        elif gaps[place] > _LEAST_GAP_BEFORE and _are_strays(days, pl.col("date") < dates[place], gaps[place]):
            first = max(first, dates[place])
    return first, last


def _are_strays(days: pl.DataFrame, beyond: pl.Expr, gap: int) -> bool:
    files = days.group_by("file").agg(pl.col("rows").sum(), strays=pl.col("rows").filter(beyond).sum())
    if files["strays"].sum() > max(3, 0.005 * float(files["rows"].sum())):
        return False
    # A new extract that lies wholly after a pause is data.
    return gap > _LEAST_GAP_BEFORE or bool((files["strays"] <= files["rows"] / 2).all())


def spans(days: pl.DataFrame) -> pl.DataFrame:
    return days.group_by("file", "hospital").agg(first=pl.col("date").min(), last=pl.col("date").max())


def covered_later(days: pl.DataFrame, dated: pl.DataFrame) -> pl.DataFrame:
    """Each `file, hospital, date` of `dated` that lies within a later file's dates for that hospital, with it `by`."""
    latest = (
        spans(days)
        .select("hospital", by="file", date=pl.date_ranges("first", "last"))
        .explode("date")
        .group_by("hospital", "date")
        .agg(pl.col("by").max())
    )
    return (
        dated.select("file", "hospital", "date")
        .join(latest, on=["hospital", "date"])
        .filter(pl.col("by") > pl.col("file"))
    )


def refuse_overlap(days: pl.DataFrame, names: Sequence[str], source: str) -> None:
    """Without ids, two files for the same dates may hold the same patients, or different ones."""
    ordered = spans(days).sort("hospital", "first", "file")
    before = {name: pl.col(name).shift().over("hospital") for name in ("file", "last")}
    clashes = ordered.with_columns(other=before["file"]).filter(pl.col("first") <= before["last"])
    for clash in clashes.head(1).iter_rows(named=True):
        of = f" at {clash['hospital']}" if clash["hospital"] else ""
        raise InputError(
            f"{names[clash['other']]} and {names[clash['file']]} both cover {clash['first']}{of}, and without ids a "
            f"patient could be counted twice. Name an `id` column, or set sources.{source}.replaces: `period` if the "
            "later file replaces the earlier, or `nothing` if they hold different cases."
        )


def out_of_order(days: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """A warning, if a file comes later by name than one with later dates."""
    ends = days.group_by("file").agg(pl.col("date").max()).sort("file")
    behind = ends.filter(pl.col("date") < pl.col("date").cum_max())
    if behind.is_empty():
        return []
    file, last = behind.row(0)
    newer, newest = ends.filter(pl.col("file") < file).sort("date").row(-1)
    others = f" The names of {len(behind) - 1:,} more disagree with their dates too." * (len(behind) > 1)
    return [
        f"{names[file]} (to {last}) comes after {names[newer]} (to {newest}) by name, "
        f"so it wins wherever they overlap.{others}"
    ]


def spacing(days: pl.DataFrame, source: Source, name: str) -> Spacing:
    """What one row of the ingested tables covers."""
    if source.rows != "counts":
        return "day" if source.rows == "visits" else "case"
    dates = days["date"].unique().sort()
    close = (dates.diff().dt.total_days() < 7).sum() > len(dates) / 2
    if source.period and close:
        return "day"
    if source.period == "month" or (
        not source.period and ((dates.dt.day() == 1) | (dates == dates.dt.month_end())).all()
    ):
        return "month"
    on_the_day = days.filter(pl.col("date").dt.weekday() == usual_weekday(days))
    if not close and float(on_the_day["rows"].sum()) >= 0.75 * float(days["rows"].sum()):
        return "week"
    raise InputError(
        f"sources.{name}: the dates of the counts are neither one a week, on one weekday, nor one a month. "
        "If they are days to add up, or months with any day in them, set `period` to week or month."
    )


def usual_weekday(days: pl.DataFrame) -> int:
    weekdays = days.group_by(weekday=pl.col("date").dt.weekday()).agg(pl.col("rows").sum())
    return int(weekdays.sort("rows", "weekday")["weekday"][-1])
