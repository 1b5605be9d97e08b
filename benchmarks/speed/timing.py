"""Timing calls and commands."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

ROOT = Path(__file__).resolve().parents[2]


class Line(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    """The most that all its processes held at once."""

    def __str__(self) -> str:
        return f"{shown(self.seconds)}, {self.gigabytes:.1f} GB"


Timed = TypeVar("Timed", float, Cost)


def shown(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds / 60:.1f} min"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"


def seconds(call: Callable[[], object], repeats: int = 7) -> float:
    """The median, after one call that may compile."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(*timings: Callable[[], Timed], rounds: int = 9) -> list[Timed]:
    """The median of each. They take turns, as a shared machine's speed drifts from second to second."""
    times = [[timing() for timing in timings] for _ in range(rounds)]
    return [statistics.median_low(own) for own in zip(*times, strict=True)]


def seqmon(folder: Path, *words: str, **variables: str) -> Cost:
    return python(folder, "-m", "seqmon", *words, **variables)


def python(folder: Path, *words: str, **variables: str) -> Cost:
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""} | variables
    with tempfile.TemporaryFile() as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, *words], cwd=folder, env=environment, stdout=output, stderr=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            time.sleep(0.01 if time.perf_counter() - start < 3 else 0.2)
        if process.returncode:
            output.seek(0)
            raise subprocess.SubprocessError(f"{' '.join(words)} failed:\n{output.read().decode()[-3000:]}")
    return Cost(time.perf_counter() - start, peak / 1e9)
