"""Writes files atomically, so that no reader or later run meets half of one, and computes digests of content."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

CACHE = Path(".seqmon/cache")
RESULTS = Path("results")
PARTIAL = ".partial-"
"""The start of the name of a file or folder that is still being written."""
_ROWS_AT_ONCE = 100_000


@contextmanager
def scratch(folder: Path) -> Iterator[Path]:
    """Yield an unused, hidden path in `folder`, and afterwards delete whatever is at that path."""
    folder.mkdir(parents=True, exist_ok=True)
    temporary = folder / f"{PARTIAL}{uuid.uuid4().hex}"
    try:
        yield temporary
    finally:
        remove(temporary)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write a file or folder to, and rename it to `path` if the block succeeds.

    If the block raises, `path` is left as it was.
    """
    with scratch(path.parent) as temporary, scratch(path.parent) as old:
        yield temporary
        if path.is_dir() and not path.is_symlink():
            path.rename(old)
        temporary.replace(path)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield an empty temporary folder, which replaces `path` and all that it held if the block succeeds."""
    with replacing(path) as temporary:
        temporary.mkdir()
        yield temporary


def flush(*paths: Path) -> None:
    """Wait until these files, or these folders' lists of names, would survive a power cut."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(path: Path) -> None:
    """Delete a file, a link or a whole folder, if it exists."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def nearest_existing(path: Path) -> Path:
    """Return this path if anything is there, even a broken link, or else the nearest such path above it."""
    return next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))


def write_json(path: Path, value: Any) -> None:
    """Write a value atomically as indented JSON. What JSON lacks, such as a date, is written as text."""
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(value, indent=2, ensure_ascii=False, default=str) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    """Read a JSON file that is encoded in UTF-8."""
    return json.loads(path.read_text(encoding="utf-8"))


def csv_text(table: "pl.DataFrame") -> str:
    """Return a table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    return _without_formulas(table).write_csv()


def write_csv(path: Path, table: "pl.DataFrame") -> None:
    """Write a table atomically as a CSV file that is safe to open in a spreadsheet."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        # Making text safe copies it, so a long table is written in parts.
        for first in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            _without_formulas(table.slice(first, _ROWS_AT_ONCE)).write_csv(file, include_header=first == 0)


def _without_formulas(table: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    return table.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*parts: Any) -> str:
    """Return a hash, of 32 hexadecimal digits, of values that can be written as JSON. The order of keys is ignored."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


@cache
def code_digest(*parts: str) -> str:
    """Return a hash of every file in these subpackages of seqmon, and of the versions of three key libraries.

    Results are stored under this hash, so that an upgrade recomputes them. It raises FileNotFoundError for a subpackage
    that does not exist.
    """
    package = Path(__file__).parent
    for part in parts:
        # A folder that has moved would otherwise hash as empty, and an upgrade would leave stale results.
        if not (package / part).is_dir():
            raise FileNotFoundError(f"seqmon has no package {part!r}")
    files = [path for part in parts for path in sorted((package / part).rglob("*")) if path.is_file()]
    file_digests = [file_digest(path) for path in files if "__pycache__" not in path.parts]
    return digest(file_digests, [version(library) for library in ("polars", "numpy", "sqlglot")])
