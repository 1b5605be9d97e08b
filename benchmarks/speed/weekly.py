"""The whole weekly job, with the demo's config, at each size."""

import datetime as dt
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import polars as pl
from ruamel.yaml import YAML

from benchmarks.speed.timing import Cost, Line, in_turn, seconds, seqmon, shown
from benchmarks.speed.workspaces import (
    DATES,
    RUN,
    TO_SUMMARISE,
    emptied,
    hold_back_a_week,
    largest_jobs,
    one_more_week,
    workspace,
)
from seqmon.demo.world import SIZES, WEEKS, Size

_NATIONS_SHARDS = 20


def demo(folder: Path) -> Iterator[Line]:
    _compile(folder)
    timed = workspace(folder / "timed", SIZES["demo"])
    [first] = in_turn(lambda: seqmon(emptied(timed), *RUN), rounds=3)
    yield Line("demo, from extracts to PDFs", str(first), "60 s", first.seconds <= 60)
    again = seconds(lambda: seqmon(timed, *RUN), 3)
    yield Line("demo, with nothing to do", shown(again), "5 s", again <= 5)


def province(folder: Path) -> Iterator[Line]:
    _compile(folder)
    size = SIZES["province"]
    tenth = Size(size.hospitals // 10, size.surgeons // 10, size.operations // 10, size.visits // 10)
    small = workspace(folder / "tenth", tenth)
    small_first, small_reports = seqmon(small, *TO_SUMMARISE), seqmon(small, *RUN)

    whole = workspace(folder / "whole", size)
    drop_in = hold_back_a_week(whole)
    no_peers = shutil.copytree(whole, folder / "baseline")
    first = seqmon(whole, *TO_SUMMARISE)
    yield Line("province, to `summarise`", str(first), "3 min, 4 GB", first.seconds <= 180 and first.gigabytes <= 4)
    yield _growth("ten times the units, to `summarise`", small_first, first)
    jobs = largest_jobs(whole)

    without = seqmon(_without_peers(no_peers), *TO_SUMMARISE)
    ratio = first.seconds / without.seconds
    yield Line("province, with peers", f"{ratio:.2f}× the time without ({without})", "1.3×", ratio <= 1.3)

    drop_in()
    yield one_more_week("province", first, seqmon(whole, *TO_SUMMARISE))
    reports = seqmon(whole, *RUN)
    count = len(list((whole / "reports/latest").rglob("*.pdf")))
    yield Line(f"province, its {count:,} pages and PDFs", str(reports))
    yield _growth("ten times the units, reports", small_reports, reports)
    yield from (Line(f"province: {rule}", str(cost)) for rule, cost in (largest_jobs(whole) | jobs).items())


def years(folder: Path) -> Iterator[Line]:
    _compile(folder)
    five, fifty = (seqmon(_repeated(workspace(folder / str(n), SIZES["demo"]), n), *RUN) for n in (1, 10))
    yield _growth("ten times the years, from extracts to PDFs", five, fifty)


def nation(folder: Path) -> Iterator[Line]:
    _compile(folder)
    whole, shards = workspace(folder / "whole", SIZES["nation"]), ("--config", f"shards={_NATIONS_SHARDS}")
    yield Line(f"nation, to `summarise` in {_NATIONS_SHARDS} shards", str(seqmon(whole, *TO_SUMMARISE, *shards)))
    sample = [f"results/pdf/{part}" for part in ("authority", f"1-of-{_NATIONS_SHARDS}")]
    reports = seqmon(whole, "run", *sample, "--cores", "2", *shards)
    count = len(list((whole / "results/pdf").rglob("*.pdf")))
    yield Line(f"nation, the {count:,} pages and PDFs of the authority and of the first shard", str(reports))
    for rule, cost in largest_jobs(whole).items():
        yield Line(f"nation: {rule}", str(cost), "2 GB", cost.gigabytes <= 2)
    seqmon(_without_peers(whole), *RUN, "--until", "score", *shards)
    cost = largest_jobs(whole)["score"]
    yield Line("nation: score, without peers", str(cost), "2 GB", cost.gigabytes <= 2)


def _without_peers(folder: Path) -> Path:
    config = folder / "config/config.yaml"
    config.write_text(re.sub(r"(?m)^ *(compare_with|usual_spread):.*\n", "", config.read_text()))
    return folder


def _compile(folder: Path) -> None:
    """Kernels are compiled once an installation, and not once a workspace."""
    seqmon(workspace(folder / "warming", SIZES["demo"]), *RUN, "--until", "monitor", "compare")


def _growth(work: str, small: Cost, large: Cost) -> Line:
    time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    measured = f"{time:.1f}× the time and {memory:.1f}× the memory ({large}, against {small})"
    return Line(work, measured, "11×", max(time, memory) <= 11)


def _repeated(folder: Path, times: int) -> Path:
    """Keep the three sources that arrive weekly, repeat their five years further and further back, and move the
    baselines to the start.
    """
    yaml, path = YAML(), folder / "config/config.yaml"
    config = yaml.load(path)
    config["sources"] = {name: config["sources"][name] for name in DATES}
    config["indicators"] = {name: own for name, own in config["indicators"].items() if own["source"] in DATES}
    for indicator in config["indicators"].values():
        baseline = indicator["baseline"]
        baseline.update({key: day - dt.timedelta(weeks=WEEKS * (times - 1)) for key, day in baseline.items()})
    yaml.dump(config, path)

    for source, columns in DATES.items():
        key = config["sources"][source]["columns"].get("id")
        for file in list((folder / "data/demo" / source).iterdir()):
            rows, dates = pl.read_csv(file, infer_schema=False), pl.col(columns)
            for copy in range(1, times):
                days = dates.str.head(10).str.to_date() - dt.timedelta(weeks=WEEKS * copy)
                earlier = rows.with_columns(days.cast(pl.String) + dates.str.slice(10))
                earlier = earlier.with_columns(pl.col(key) + f"-{copy}") if key else earlier
                earlier.write_csv(file.with_stem(f"earlier-{copy}-{file.stem}"))
    return folder
