"""A week's run, killed and run again, for the tests and for benchmarks/kills.py."""

import hashlib
import os
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import psutil

from tests.pipeline.tiny import ENVIRONMENT, SEQMON, Tiny, day, operations, run_of

RUN = ("run", "--as-of", str(day(306)))
TARGETS = ("group", "parent", "parent and Snakemake")
_HISTORY = (
    "SELECT as_of FROM runs",
    "SELECT run, folder FROM publications",
    "SELECT * FROM signals",
    "SELECT * FROM sightings",
    "SELECT * FROM reviews",
)


def before_the_week(folder, run):
    """One published week and a review, and then extracts that withdraw one alarm and raise another."""
    tiny = Tiny(folder)
    tiny.drop("1.csv", operations(range(300), run_of("Ames", 250, 6) | run_of("Cole", 260, 6)))
    run(tiny)
    review = tiny.command("review", tiny.alarms("Ames")[0]["id"], "--stage", "confirmed", "--owner", "Director")
    assert review.returncode == 0, review.stderr
    tiny.drop("2.csv", operations(range(260, 307), run_of("Bell", 300, 7)))
    return tiny


def copy_of(tiny, folder):
    shutil.copytree(tiny.folder, folder, symlinks=True)
    return Tiny(folder)


def start(tiny, words=RUN):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*SEQMON, *words], cwd=tiny.folder, env=ENVIRONMENT, start_new_session=True, **quiet)


def kill(process, target):
    """Returns whether it was still running."""
    with suppress(ProcessLookupError, psutil.NoSuchProcess):
        if target == "group":
            os.killpg(process.pid, signal.SIGKILL)
        children = psutil.Process(process.pid).children() if target == "parent and Snakemake" else []
        for victim in (process, *children):
            victim.kill()
    return process.wait() == -signal.SIGKILL


def run_again(tiny, words=RUN):
    """Returns how often it was refused first, because some of the killed run lived on."""
    for refusals in range(300):
        result = tiny.command(*words)
        if result.returncode != 75:
            assert result.returncode == 0, result.stderr
            return refusals
        time.sleep(1)
    raise AssertionError("the killed run's processes never let go")


def is_whole(tiny, name="latest"):
    name = (tiny.folder / "reports" / name).resolve().name
    found = {file: hashlib.sha256(content).hexdigest() for file, content in tiny.contents(name).items()}
    return found.pop("manifest.json") and found == tiny.manifest(name)["files"]


def outcome(tiny):
    """All that a run leaves, less the times, and the bytes of PDFs."""
    assert all(is_whole(tiny, name) for name in tiny.published())
    with closing(sqlite3.connect(tiny.folder / "state/ledger.sqlite")) as ledger:
        assert ledger.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        history = [ledger.execute(query).fetchall() for query in _HISTORY]
    return {
        "published": tiny.published(),
        "files": {name: name.endswith((".pdf", "manifest.json")) or text for name, text in tiny.contents().items()},
        "manifest": tiny.manifest() | {"files": None},
        "history": history,
        "litter": list(tiny.folder.rglob(".partial-*")),
    }
