"""Refuses an `--out` folder in which a command's page and table would do harm."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from seqmon._files import CACHE, RESULTS, nearest_existing
from seqmon.config.model import Config
from seqmon.errors import InputError
from seqmon.extracts.locate import would_be_read
from seqmon.ledger.store import LEDGER
from seqmon.pipeline.published import REPORTS

PAGE = "index.html"
_WORKFLOW_FOLDERS = (RESULTS, REPORTS, LEDGER.parent, CACHE.parent)


@dataclass(frozen=True, kw_only=True)
class Output:
    """The files that a command such as `seqmon backtest` writes: a page, a table, and perhaps the page as a PDF."""

    maker: str
    """What messages call one use of the command, such as `a backtest`."""
    page_id: str
    """An id in the page's HTML, by which a later use knows the page as its own."""
    table: str
    columns: Sequence[str]
    pdf: str | None = None

    def check_folder(self, out: Path, configs: Mapping[Path, Config]) -> None:
        """Raise InputError unless the files can go in `out`, and would replace only those of an earlier use."""
        # Unlike `Path.resolve`, this does not raise at a loop of links.
        real = Path(os.path.realpath(out))
        for folder in _WORKFLOW_FOLDERS:
            if real.is_relative_to(folder.resolve()):
                raise InputError(
                    f"--out: {out} is within {folder}/, which belongs to the weekly job. Choose another folder."
                )
        nearest = nearest_existing(out)
        if not nearest.is_dir():
            raise InputError(f"--out: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"--out: this account cannot write in {nearest}")
        for file in (out / name for name in (PAGE, self.table, self.pdf) if name):
            if os.path.lexists(file) and not self._is_own(file):
                raise InputError(
                    f"--out: {file} is not as {self.maker} left it, and would be overwritten. "
                    "Move it, or choose another folder."
                )
            for path, config in configs.items():
                for name, source in config.sources.items():
                    if would_be_read(file, source):
                        raise InputError(
                            f"--out: {file} would be read as an extract of sources.{name} in {path}. "
                            "Choose another folder."
                        )

    def _is_own(self, file: Path) -> bool:
        """Say whether this is a plain file with the page's id or the table's header, or a PDF beside such a page."""
        if file.is_symlink() or not file.is_file():
            return False
        if file.name == self.pdf:
            return self._is_own(file.with_name(PAGE))
        if file.name == PAGE:
            return f'id="{self.page_id}"'.encode() in file.read_bytes()
        return file.read_bytes().startswith(",".join(self.columns).encode() + b"\n")
