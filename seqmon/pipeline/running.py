"""Carries out `seqmon run`: it runs Snakemake under the workspace's lock, keeps a log, and prints progress."""

import datetime as dt
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

from seqmon import __version__
from seqmon.errors import InputError
from seqmon.pipeline import locking, problems, recovery
from seqmon.pipeline.progress import showing_progress
from seqmon.pipeline.run_log import RunLog, SnakemakeOutput
from seqmon.pipeline.workspace import SNAKEFILE

_VERBOSE_FLAGS = ("--verbose", "-p", "--printshellcmds", "--show-failed-logs", "--debug", "--lint", "--unlock")


def run(options: Sequence[str], as_of: dt.date | None) -> int:
    """Run the workflow in the current folder with these Snakemake options, and return the exit code.

    `as_of` is the date to report on, if the command gave one.
    """
    if _has_flag(options, "--directory") or "-d" in options:
        raise InputError("--directory is not supported. Go to the workspace's folder, and run seqmon there.")
    command = _snakemake_command(options, as_of)
    log = RunLog()
    log.write(f"seqmon {__version__}: {shlex.join(command)}")
    try:
        run_lock, environment = locking.claim_run()
        with run_lock:
            if recovery.recover():
                log.say("the last run did not finish, so every stage is done again.")
            output = SnakemakeOutput(log, everything=_has_flag(options, *_VERBOSE_FLAGS))
            code = _run_snakemake(command, run_lock, environment, output)
    except (problems.Busy, OSError) as error:
        if (explained := problems.explain(error)) is None:
            raise
        code, message = explained
        log.say(message)
    log.write(f"exit code {code}")
    return code


def _snakemake_command(options: Sequence[str], as_of: dt.date | None) -> list[str]:
    """Build the command that starts Snakemake. It uses all cores and the installed Snakefile by default."""
    # Snakemake's own lock stays behind after a kill.
    command = [sys.executable, "-m", "seqmon.pipeline.launching", *options, "--nolock", "--rerun-incomplete"]
    if not _has_flag(options, "-c", "--cores", "-j", "--jobs", "--profile"):
        command += ["--cores", "all"]
    if not Path("Snakefile").exists() and not _has_flag(options, "-s", "--snakefile"):
        command += ["--snakefile", str(SNAKEFILE)]
    if as_of is not None:
        command.append(f"--as-of={as_of}")
    return command


def _has_flag(options: Sequence[str], *flags: str) -> bool:
    """Say whether any option starts with one of these flags, as `-c4` and `--cores=4` do."""
    return any(option.startswith(flags) for option in options)


def _run_snakemake(
    command: Sequence[str], run_lock: IO[str], environment: Mapping[str, str], output: SnakemakeOutput
) -> int:
    """Run Snakemake to its end, passing its output to `output`, and return the run's exit code.

    Snakemake inherits `run_lock`, so the workspace stays locked even if this process is killed. SIGTERM is passed on to
    it.
    """
    stopped = False

    def stop(number: int, _: object) -> None:
        """Handle SIGINT or SIGTERM: note that the run was interrupted, and make sure that Snakemake stops."""
        nonlocal stopped
        stopped = True
        # Ctrl-C has reached the whole group already.
        if number == signal.SIGTERM:
            snakemake.terminate()

    with subprocess.Popen(
        command,
        env=os.environ | environment,
        pass_fds=[run_lock.fileno()],
        stderr=subprocess.PIPE,
        text=True,
        errors="backslashreplace",
    ) as snakemake:
        handlers = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with showing_progress():
                output.read(snakemake.stderr or ())
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
    return output.conclude(snakemake.returncode, stopped=stopped)
