"""Which files a source's patterns mean, and in what order."""

import glob
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from seqmon._files import file_digest
from seqmon.config.sources import Source
from seqmon.errors import InputError

_HASHING_THREADS = 4
# What editors, Excel and file browsers leave beside the data.
_LITTER = re.compile(r"(?i)^(\.|~\$)|~$|^(thumbs\.db|desktop\.ini|readme(\.md|\.txt)?)$|:Zone\.Identifier$")


def name_order(path: Path) -> tuple[list[str], str]:
    """Alphabetical, except that `week9` comes before `week10`."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(30), part.casefold()) for part in path.parts], str(path)


def matching(patterns: Iterable[str], key: str) -> list[Path]:
    found: set[Path] = set()
    for pattern in patterns:
        literal = Path(pattern).expanduser()
        if literal.is_dir():
            found.update(literal.iterdir())
        else:
            found.update([literal] if literal.exists() else map(Path, glob.glob(str(literal), recursive=True)))  # noqa: PTH207
    files = sorted((path for path in found if not path.is_dir() and not _LITTER.search(path.name)), key=name_order)
    if not files:
        raise InputError(f"{key}: no file matches {', '.join(patterns)} (looking from the workspace's folder)")
    for name in (str(path) for path in files if re.search("[\ud800-\udfff]", str(path))):
        raise InputError(f"{key}: the name {name!a} is not text in this locale. Rename it, or use a UTF-8 locale.")
    return files


def fingerprints(patterns: Iterable[str], key: str) -> dict[str, str]:
    """Each file's SHA-256, in the order in which the files are read."""
    try:
        files = matching(patterns, key)
        with ThreadPoolExecutor(_HASHING_THREADS) as pool:
            return dict(zip(map(Path.as_posix, files), pool.map(file_digest, files), strict=True))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def source_files(name: str, source: Source) -> dict[str, str]:
    return fingerprints(source.files, f"sources.{name}.files")


def joined_files(name: str, source: Source) -> list[dict[str, str]]:
    return [fingerprints(join.files, f"sources.{name}.join.{place}.files") for place, join in enumerate(source.join, 1)]
