"""The `render_pdf` step."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from seqmon._files import RESULTS, new_folder
from seqmon.config.model import Config
from seqmon.config.unit_kinds import UNIT_KINDS
from seqmon.pipeline import problems
from seqmon.pipeline.progress import Progress
from seqmon.report import pdf


def run(config: Config, part: str) -> None:
    """Print one `part` of the pages into results/pdf/: `authority`, or a group of units such as `1-of-2`."""
    with new_folder(RESULTS / "pdf" / part) as folder:
        print_pages(RESULTS / "html" / part, folder)


def print_pages(pages: Path, folder: Path) -> None:
    """Print every HTML file under `pages` to a PDF at the same relative path under `folder`.

    The authority's index.html becomes authority.pdf. If Pango is not installed, it only leaves a note for the analyst.
    """
    if not pdf.can_print():
        problems.record("note", pdf.MISSING_PANGO)
        return
    files = sorted(pages.rglob("*.html"))
    unit_folders = {kind.plural for kind in UNIT_KINDS.values()}
    with noting_warnings(), _collecting_by_hand():
        for page in Progress(f"render_pdf {pages.name}", "PDFs", len(files)).counting(files):
            relative = page.relative_to(pages)
            is_front_page = relative.name == "index.html" and relative.parent.name not in unit_folders
            file = folder / (relative.with_name("authority.pdf") if is_front_page else relative.with_suffix(".pdf"))
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(pdf.to_pdf(page.read_text(encoding="utf-8")))
            gc.collect()


@contextmanager
def _collecting_by_hand() -> Iterator[None]:
    """Pause the garbage collector, which would search a page's many objects again and again while they are in use."""
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.unfreeze()


def noting_warnings() -> AbstractContextManager[None]:
    """Pass the warnings from printing within the block on to the analyst."""
    return pdf.reporting_warnings(partial(problems.record, "note"))
