"""What the workflow does before its first job and after its last, under `seqmon run` and plain Snakemake alike."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from seqmon.pipeline import locking, problems, recovery

_UNTIL_EXIT = ExitStack()


@contextmanager
def explaining() -> Iterator[None]:
    """Snakemake would print a traceback, and exit with 1."""
    try:
        yield
    except Exception as error:
        if (explained := problems.explain(error)) is None:
            raise
        problems.tell(explained[1])
        raise SystemExit(explained[0]) from None


@explaining()
def on_start() -> None:
    if not locking.is_claimed():
        held, environment = locking.claim_run()
        _UNTIL_EXIT.enter_context(held)
        os.environ.update(environment)
        recovery.recover()
    recovery.note_start()
    problems.clear()


@explaining()
def on_success() -> None:
    recovery.prune_cache()
    recovery.note_end()
    problems.show_notes()


@explaining()
def on_error() -> None:
    code = problems.show_failure()
    if code == problems.BAD_INPUT:
        # Snakemake has removed the failed job's output, and would take what was made from the old one as current.
        recovery.distrust_results()
        recovery.note_end()
    if code:
        sys.exit(code)
