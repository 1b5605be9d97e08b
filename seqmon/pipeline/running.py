"""`seqmon run`: Snakemake, under a lock that a kill cannot leave behind."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from seqmon.pipeline.workspace import SNAKEFILE

LOCK = Path(".seqmon/run.lock")
ALREADY_RUNNING = 75


def run(options: Sequence[str], as_of: str | None) -> int:
    """The exit code: 0, 2 for bad input, 75 if another run has the workspace, or 1."""
    command = [sys.executable, "-m", "snakemake", *options, "--nolock", "--rerun-incomplete"]
    if not _has(options, "-c", "--cores", "-j", "--jobs", "--profile"):
        command += ["--cores", "all"]
    if not Path("Snakefile").exists() and not _has(options, "-s", "--snakefile"):
        command += ["--snakefile", str(SNAKEFILE)]
    if as_of:
        # A second --config would replace the first.
        place = next((place for place, word in enumerate(command) if word in ("--config", "-C")), None)
        setting = f"as_of={as_of}"
        command = (
            [*command, "--config", setting]
            if place is None
            else [*command[: place + 1], setting, *command[place + 1 :]]
        )
    LOCK.parent.mkdir(exist_ok=True)
    try:
        with FileLock(LOCK, blocking=False):
            return subprocess.run(command, check=False).returncode
    except Timeout:
        print("seqmon: another run is using this workspace. Wait for it to end.", file=sys.stderr)
        return ALREADY_RUNNING


def _has(options: Sequence[str], *flags: str) -> bool:
    return any(option.startswith(flags) for option in options)
