"""Keeps a large source's rows on disk between the steps of reading it, so that only a part is in memory at a time."""

from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from seqmon._files import PARTIAL

_ROW_GROUP = 32_768


class Spill:
    """Temporary tables in a hidden folder within `parent`, which last as long as this object does.

    With no `parent` they stay in memory, which is quicker for a source that is read in one part.
    """

    def __init__(self, parent: Path | None) -> None:
        self._folder = parent and TemporaryDirectory(prefix=PARTIAL, dir=parent)
        self._numbers = count()

    def keep(self, rows: pl.DataFrame) -> pl.LazyFrame:
        """Set these rows aside, and return a scan of them."""
        if not self._folder:
            return rows.lazy()
        path = Path(self._folder.name, f"{next(self._numbers)}.parquet")
        rows.write_parquet(path, compression="lz4", row_group_size=_ROW_GROUP)
        return pl.scan_parquet(path, glob=False)
