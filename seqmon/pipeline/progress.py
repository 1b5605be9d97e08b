"""Shows how far long jobs have come. A job may be on another machine, so it leaves its line in a file."""

import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from seqmon._files import remove, replacing

_FOLDER = Path("logs/progress")
# A job that is shorter than this says nothing.
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_LOOKS = 1.0
_LEAST_SHARE_FOR_A_PACE = 0.2

_Item = TypeVar("_Item")


class Progress:
    """Counts what one job has done of a `total` number of things, which `plural` names."""

    def __init__(self, job: str, plural: str, total: int) -> None:
        self._job, self._plural, self._total = job, plural, total
        self._done = 0
        self._done_by_last_line = 0
        self._last_line = time.monotonic()

    def counting(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Yield these items, and count each as done when the next is asked for."""
        for item in items:
            yield item
            self._done += 1
            seconds = time.monotonic() - self._last_line
            if seconds >= _SECONDS_BETWEEN_LINES and self._done < self._total:
                self._leave_line(seconds)

    def _leave_line(self, seconds: float) -> None:
        """Write the count, with the time left at the pace of the `seconds` since the last line."""
        line = f"{self._job}: {self._done:,} of {self._total:,} {self._plural}"
        # The first units also run the simulations that later ones share, so their pace says little.
        if self._done_by_last_line or self._done >= _LEAST_SHARE_FOR_A_PACE * self._total:
            pace = seconds / (self._done - self._done_by_last_line)
            line += f", about {_duration(pace * (self._total - self._done))} left"
        self._done_by_last_line, self._last_line = self._done, time.monotonic()
        with replacing(_FOLDER / f"{self._job}.txt") as file:
            file.write_text(line, encoding="utf-8")


def _duration(seconds: float) -> str:
    """Round a time up, to five seconds or to a minute."""
    return f"{5 * math.ceil(seconds / 5)} s" if seconds <= 90 else f"{math.ceil(seconds / 60)} min"


@contextmanager
def showing_progress() -> Iterator[None]:
    """Print each line that a job leaves while the block lasts."""
    remove(_FOLDER)
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            for path in sorted(_FOLDER.glob("*.txt")):
                with suppress(OSError):
                    sys.stderr.write(f"  {path.read_text(encoding='utf-8')}\n")
                    path.unlink()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
