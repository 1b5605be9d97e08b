"""A province's visits, ingested by seqmon and by bare polars."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.speed.timing import Cost, Line, in_turn, python, seqmon
from benchmarks.speed.workspaces import workspace
from seqmon.demo.world import SIZES

_BARE = """
import polars as pl
times = pl.col("Arrived", "Left").str.to_datetime("%Y-%m-%d %H:%M")
visits = pl.scan_csv("data/demo/visits/*.csv", infer_schema=False).with_columns(times).unique("VisitID", keep="last")
long_stay = (pl.col("Left") - pl.col("Arrived")).dt.total_minutes() > 480
days = visits.group_by("Site", pl.col("Arrived").dt.date()).agg(cases=pl.len(), events=long_stay.sum())
days.sink_parquet("bare.parquet")
"""


def measure(folder: Path) -> Iterator[Line]:
    workspace(folder, SIZES["province"])
    bare, ours = in_turn(lambda: python(folder, "-c", _BARE), lambda: _with_no_cache(folder), rounds=3)
    files = ("bare.parquet", "results/ingest/visits/eight_hour.parquet")
    totals = {pl.read_parquet(folder / file).select(pl.col("cases", "events").sum()).row(0) for file in files}
    ratio = ours.seconds / bare.seconds
    measured = f"{ours}, against {bare}: {ratio:.1f}×" + "; the counts differ" * (len(totals) > 1)
    yield Line("ingest of 10 million visits", measured, "2× bare polars", ratio <= 2 and len(totals) == 1)


def _with_no_cache(folder: Path) -> Cost:
    shutil.rmtree(folder / ".seqmon", ignore_errors=True)
    return seqmon(folder, "step", "--config", "config/config.yaml", "ingest", "visits")
