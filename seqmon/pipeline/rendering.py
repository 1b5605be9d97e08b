"""The `render_html` and `preview` steps."""

import gc
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import starmap
from pathlib import Path

import polars as pl

from seqmon._files import RESULTS, new_folder, replacing, write_csv
from seqmon.config.model import Config
from seqmon.config.unit_kinds import AUTHORITY, SURGEON, UNIT_KINDS
from seqmon.errors import InputError, suggestion
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.summary.status import status_table
from seqmon.pipeline.printing import noting_warnings
from seqmon.pipeline.progress import Progress
from seqmon.pipeline.results import Results
from seqmon.pipeline.state import pseudonym_key
from seqmon.report import episodes, pdf
from seqmon.report.findings import Findings
from seqmon.report.pages import authority_page, design_page, public_page, quality_page
from seqmon.report.pages.page import Page, PageRenderer
from seqmon.report.pages.unit_page import UnitPages
from seqmon.report.unit_plots import SPARKLINE_TIME


def html(config: Config, part: str) -> None:
    """Write the pages of one `part` to results/html/. A part is `authority`, or the name of a shard of units."""
    results = Results(config)
    renderer = PageRenderer(config)
    with new_folder(RESULTS / "html" / part) as folder:
        pages = _authority_pages(results, folder) if part == "authority" else _unit_pages(results, Shard.named(part))
        for page in pages:
            write_page(renderer, page, folder)


def write_page(renderer: PageRenderer, page: Page, folder: Path) -> None:
    """Write a page's HTML under `folder`, and the points of its charts as a CSV file under `figures/`.

    The pseudonymised and public variants each have their own `figures/`, so that their folders can be passed on alone.
    """
    link = None
    if (figures := page.figures()) is not None:
        variant, _, rest = page.path.partition("/")
        top, within = (folder / variant, rest) if variant in ("pseudonymised", "public") else (folder, page.path)
        write_csv(top / f"figures/{within}.csv", figures)
        link = "../" * within.count("/") + f"figures/{within}.csv"
    file = folder / f"{page.path}.html"
    file.parent.mkdir(exist_ok=True)
    file.write_text(renderer.html(page, link), encoding="utf-8")


def preview(config: Config, target: str) -> None:
    """Write one report to `target` without publishing it, as HTML or PDF according to the suffix.

    A path such as `preview/surgeons/NAME.pdf` chooses a unit's report. Any other folder gives the authority's.
    """
    results = Results(config)
    path = Path(target)
    kind_of_folder = {kind.plural: kind.name for kind in UNIT_KINDS.values()}
    kind = kind_of_folder.get(path.parent.name)
    if kind is None:
        page = authority_page.page(findings_of(results, batch=None))
    else:
        codes = {Path(file).name: code for code, file in findings_of(results, batch=None).page_paths[kind].items()}
        code = {name.lower(): code for name, code in codes.items()}.get(path.stem.lower())
        if code is None:
            raise InputError(f"{target}: there is no such {kind}. {suggestion(path.stem, codes)}")
        page = UnitPages(findings_of(results, results.batch_of(kind, code))).page(kind, code)
        # A preview's folder has the name of a published one, but no authority's report above it to link to.
        page = replace(page, content={**page.content, "path": ""})
    text = PageRenderer(config).html(page)
    if path.suffix == ".pdf" and not pdf.can_print():
        raise InputError(pdf.MISSING_PANGO)
    with replacing(path) as file, noting_warnings():
        file.write_bytes(pdf.to_pdf(text) if path.suffix == ".pdf" else text.encode())


def findings_of(results: Results, batch: Shard | None) -> Findings:
    """Gather the results that pages are made from. The large tables are read only when a page asks for them.

    With a `batch`, it reads the charts and cases of that batch's units. With None it covers all units, but has no cases
    and only the points that the authority's report draws: the recent ones of the primary charts, for its sparklines,
    and those of its own CUSUMs.
    """
    recent = (pl.col("chart") == "primary") & (pl.col("date") > results.as_of - SPARKLINE_TIME)
    own = (pl.col("kind") == AUTHORITY.name) & pl.col("chart").is_in(["primary", "better"])

    # The report's variants share these tables.
    @cache
    def monitored(table: str) -> pl.DataFrame:
        """Read a table of the `monitor` step. With no batch, `points` has only what the authority's report draws."""
        rows = results.monitored(table, batch)
        if table == "points" and not batch:
            # As categories, the labels of millions of points take a quarter of the memory.
            rows = rows.filter(recent | own).cast({pl.String: pl.Categorical})
        return rows.collect(engine="streaming")

    def cases(indicator: str) -> pl.DataFrame:
        """Read an indicator's scored cases for the batch's units."""
        assert batch
        return batch.read(results.scored(indicator))

    return Findings(
        config=results.config,
        accounts=results.accounts,
        scorings=results.scorings,
        units=results.summary("units"),
        signals=results.signals(),
        funnels=results.summary("funnels"),
        quality=results.summary("quality"),
        notices=results.notices(),
        monitored=monitored,
        scored=cases,
        scan_scored=results.scored,
        all_periods=lambda: results.monitored("periods"),
    )


def _unit_pages(results: Results, shard: Shard) -> Iterator[Page]:
    """Yield the page of each unit in this shard."""
    paths = findings_of(results, batch=None).page_paths
    progress = Progress(
        f"render_html {shard}", "pages", sum(shard.holds(kind, code) for kind in paths for code in paths[kind])
    )
    for batch in results.batches(shard):
        pages = UnitPages(findings_of(results, batch))
        own = [(kind, code) for kind in paths for code in paths[kind] if batch.holds(kind, code)]
        yield from starmap(pages.page, progress.counting(own))
        del pages
        # A batch's tables refer to one another, and would otherwise outlast the reading of the next.
        gc.collect()


def _authority_pages(results: Results, folder: Path) -> Iterator[Page]:
    """Yield the authority's report, the data-quality page, and the design page and variants if they are wanted.

    It also writes episodes.csv, and the CSV files of the pseudonymised and public variants under `folder`.
    """
    findings = findings_of(results, batch=None)
    reports = results.config.reports
    yield authority_page.page(findings)
    write_csv(folder / "episodes.csv", episodes.table(findings))
    yield quality_page.page(findings)
    if reports.design:
        yield design_page.page(findings, results.comparisons())
    if "pseudonymised" in reports.variants:
        pseudonymised = replace(findings, pseudonym_key=pseudonym_key(results.config))
        yield authority_page.page(pseudonymised)
        names = {code: pseudonymised.name(SURGEON.name, code) for code in findings.page_paths[SURGEON.name]}
        status = status_table(findings.units, findings.config, findings.as_of, pseudonymised.name)
        status = status.with_columns(pl.col(SURGEON.name).replace(names))
        write_csv(folder / "pseudonymised/status.csv", status.sort("indicator", *reversed(UNIT_KINDS)))
        write_csv(folder / "pseudonyms.csv", pl.DataFrame({SURGEON.name: names.keys(), "pseudonym": names.values()}))
    if "public" in reports.variants:
        yield public_page.page(findings)
        write_csv(folder / "public/outcomes.csv", public_page.table(findings))
