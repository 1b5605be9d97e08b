"""The step that renders the recomputed papers."""

from pathlib import Path

import polars as pl

from seqmon._files import RESULTS, new_folder
from seqmon.config.model import Config
from seqmon.papers import PAPERS
from seqmon.pipeline import problems
from seqmon.pipeline.printing import print_pages
from seqmon.pipeline.rendering import write_page
from seqmon.report.pages import papers_page
from seqmon.report.pages.page import PageRenderer


def render(config: Config, target: str, depth: str) -> None:
    """Write the page and PDF that set the source papers' printed figures beside seqmon's, in the folder `target`.

    `depth` names the folder under results/ that has the recomputed tables: `papers`, or `papers-quick` for a sample.
    """
    recomputed = {}
    for name in PAPERS:
        paper = RESULTS / depth / name
        citation = (paper / "citation.txt").read_text(encoding="utf-8").strip()
        tables = {file.stem: pl.read_parquet(file) for file in paper.glob("*.parquet")}
        recomputed[name] = (citation, tables)
    renderer = PageRenderer(config, authority="seqmon", simulated=False, logo=None)
    with new_folder(Path(target)) as folder:
        write_page(renderer, papers_page.page(recomputed, quick=depth != "papers"), folder)
        print_pages(folder, folder)
    problems.record("note", f"the recomputed papers are in {target}/papers.html.")
