"""The `publish` step: a run's reports go into place all at once, and are never altered afterwards."""

import os
import platform
import shutil
from importlib.metadata import version
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import polars as pl

from seqmon import __version__
from seqmon._files import digest, file_digest, read_json, remove, replacing, write_csv, write_json
from seqmon.config.model import Config
from seqmon.pipeline import problems
from seqmon.pipeline.results import RESULTS, Results

REPORTS = Path("reports")
MANIFEST_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "polars", "statsmodels", "jinja2", "weasyprint", "snakemake")


def run(config: Config) -> None:
    results = Results(config)
    as_of = results.as_of
    folders = (REPORTS / (f"{as_of}-r{revision}" if revision > 1 else str(as_of)) for revision in count(1))
    earlier = list(takewhile(Path.exists, folders))
    folder = REPORTS / (f"{as_of}-r{len(earlier) + 1}" if earlier else str(as_of))
    with replacing(folder) as fresh:
        _assemble(results, fresh)
        manifest = _manifest(results, fresh)
        write_json(fresh / "manifest.json", manifest)
    if earlier and read_json(earlier[-1] / "manifest.json")["content"] == manifest["content"]:
        remove(folder)
        folder = earlier[-1]

    latest = REPORTS / "latest"
    # Rerunning a past date must not take this week's reports away from their readers.
    if config.as_of is None or not latest.exists() or latest.resolve().name[:10] <= str(as_of):
        _link(latest, folder)
    _link(RESULTS / "published", folder / "manifest.json")
    problems.record("note", f"the reports are in {folder}; start at index.html.")


def _link(link: Path, target: Path) -> None:
    with replacing(link) as temporary:
        temporary.symlink_to(os.path.relpath(target.resolve(), link.parent.resolve()))


def _assemble(results: Results, folder: Path) -> None:
    for form in ("html", "pdf"):
        for part in ("authority", *map(str, results.shards)):
            shutil.copytree(RESULTS / form / part, folder, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    shutil.copyfile(RESULTS / "status.csv", folder / "status.csv")
    units = {kind: pl.when(pl.col("kind") == kind).then("unit") for kind in ("hospital", "surgeon")}
    signals = results.signals()
    write_csv(
        folder / "signals.csv", signals.select("indicator", **units).hstack(signals.drop("indicator", "kind", "unit"))
    )
    for name, pooled in results.pooled.items():
        if pooled.references and (model := pooled.references[-1].model) and pooled.references[-1].kind == "fitted":
            write_json(folder / "models" / f"{name}.json", model.model_dump())
    for name, account in results.accounts.items():
        if account.total("rejected"):
            (folder / "rejected").mkdir(exist_ok=True)
            shutil.copyfile(RESULTS / "ingest" / name / "rejected.csv", folder / "rejected" / f"{name}.csv")


def _manifest(results: Results, folder: Path) -> dict[str, Any]:
    config = results.config.model_dump(mode="json", exclude={"shards", "as_of"})
    counts = ("read", "used", "superseded", "filtered", "rejected")
    sources = {
        name: {"rows": {count: account.total(count) for count in counts}} | account.model_dump(mode="json")
        for name, account in results.accounts.items()
    }
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    # A PDF's bytes vary from one printing to the next, so its page stands for it.
    pages = [(path.relative_to(folder).as_posix(), path.suffix == ".pdf" or file_digest(path)) for path in files]
    return {
        "format": MANIFEST_FORMAT,
        "as_of": results.as_of,
        "simulated": results.config.simulated,
        "content": digest(pages, config, sources),
        "seed": results.config.seed,
        "versions": {"seqmon": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "sources": sources,
        "models": {
            name: [
                reference.model_dump(mode="json", include={"start", "baseline", "kind", "model"})
                for reference in pooled.references
            ]
            for name, pooled in results.pooled.items()
        },
        "config": config,
    }
