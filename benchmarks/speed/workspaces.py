"""Workspaces of simulated extracts, and what the benchmarks do to them between runs."""

import datetime as dt
import shutil
from collections.abc import Callable
from pathlib import Path

import polars as pl

from benchmarks.speed.timing import ROOT, Cost, Line
from seqmon._files import remove
from seqmon.demo.extracts import write_extracts
from seqmon.demo.world import LAST_DAY, Size
from seqmon.monitoring.core.shards import Shard

RUN = ("run", "--cores", "2")
TO_SUMMARISE = (*RUN, "--until", "summarise")
DATES = {"surgery": ["OpDate"], "ed": ["WeekEnding"], "visits": ["Arrived", "Left"]}
"""The columns of dates in the sources that have a file for each quarter."""
_PROCESS_STARTS = 8


def workspace(folder: Path, size: Size) -> Path:
    write_extracts(folder / "data/demo", size)
    shutil.copytree(ROOT / "config", folder / "config")
    return folder


def emptied(folder: Path) -> Path:
    """Remove all that a run has left, the cache included."""
    for path in folder.iterdir():
        if path.name not in ("config", "data"):
            remove(path)
    return folder


def hold_back_a_week(folder: Path) -> Callable[[], None]:
    """Take the last week out of the extracts, and return a function that drops it in as new files."""
    held = {}
    for source, (column, *_) in DATES.items():
        last = max((folder / "data/demo" / source).iterdir())
        rows = pl.read_csv(last, infer_schema=False)
        late = pl.col(column) >= str(LAST_DAY - dt.timedelta(6))
        rows.filter(~late).write_csv(last)
        held[last.with_name("simulated-z-last-week.csv")] = rows.filter(late)

    def drop_in() -> None:
        for path, rows in held.items():
            rows.write_csv(path)

    return drop_in


def one_more_week(work: str, first: Cost, later: Cost) -> Line:
    share = (later.seconds - _PROCESS_STARTS) / (first.seconds - _PROCESS_STARTS)
    measured = f"{later}: {share:.0%} of the first run ({first}), less {_PROCESS_STARTS} s of starts from each"
    return Line(f"{work}, one more week", measured, "20%", share <= 0.2)


def largest_jobs(folder: Path) -> dict[str, Cost]:
    """The longest time and the most memory of each rule's jobs, from Snakemake's records."""
    jobs: dict[str, list[tuple[float, float]]] = {}
    for file in sorted(folder.glob("logs/**/*.tsv"), key=lambda file: file.stat().st_mtime):
        rule = file.relative_to(folder / "logs").parts[0].removesuffix(".tsv")
        rule += " of the authority" * (file.stem == "authority")
        if rule in ("design", "monitor") and Shard.named(file.stem).holds("authority", "authority"):
            rule += " of the shard with the authority"
        jobs.setdefault(rule, []).append(pl.read_csv(file, separator="\t").select("s", "max_rss").row(0))
    # Snakemake counts memory in mebibytes.
    return {rule: Cost(max(s for s, _ in own), max(m for _, m in own) * 2**20 / 1e9) for rule, own in jobs.items()}
