"""Putting a workspace right after a run that did not end in good order, and clearing what is no longer used."""

import time
import uuid
from pathlib import Path

from seqmon._files import CACHE, PARTIAL, flush, remove, replacing, scratch

EPOCH = Path(".snakemake/seqmon-epoch")
"""An input of the first rule. Snakemake notices new extracts only by its records of each job, and where a record is
lost or cut short it takes the old output as current. This file is renewed then, or goes when the records go."""

_UNFINISHED = Path(".seqmon/unfinished")
_WRITTEN_IN = ("results/**", "preview/**", "logs/**", ".seqmon/**", "reports", "state", "data")
_UNUSED_SECONDS = 40 * 24 * 3600


def provide_epoch() -> None:
    if not EPOCH.exists():
        distrust_results()


def distrust_results() -> None:
    """Have the next run redo every stage. The cache still spares it the parsing and the solving."""
    with replacing(EPOCH) as file:
        file.write_text(uuid.uuid4().hex, encoding="utf-8")


def note_start() -> None:
    _UNFINISHED.touch()
    flush(_UNFINISHED.parent)


def note_end() -> None:
    for folder in _parsed_since_the_start():
        flush(*folder.iterdir(), folder)
    _UNFINISHED.unlink(missing_ok=True)


def recover() -> bool:
    """Under the run's lock. Returns whether the last run was cut short."""
    if not _UNFINISHED.exists():
        return False
    for folder in _WRITTEN_IN:
        for path in list(Path().glob(f"{folder}/{PARTIAL}*")):
            remove(path)
    # A power cut can leave empty files in a folder that was renamed into place.
    for path in _parsed_since_the_start():
        _evict(path)
    distrust_results()
    _UNFINISHED.unlink()
    return True


def prune_cache() -> None:
    oldest = time.time() - _UNUSED_SECONDS
    for path in [*CACHE.glob("parsed/*"), *CACHE.glob("solved/*/*")]:
        # A parsed file's folder is touched when it is used, whereas a solved limit is only read.
        times = path.stat()
        if max(times.st_mtime, 0 if path.is_dir() else times.st_atime) < oldest:
            _evict(path)


def _parsed_since_the_start() -> list[Path]:
    start = _UNFINISHED.stat().st_mtime
    folders = (folder for folder in CACHE.glob("parsed/*") if not folder.name.startswith(PARTIAL))
    return [folder for folder in folders if any(file.stat().st_mtime >= start for file in folder.iterdir())]


def _evict(path: Path) -> None:
    # Renamed first, so that a kill cannot leave half of an entry.
    with scratch(path.parent) as gone:
        path.rename(gone)
