"""The `publish` step: a run's reports go into place all at once, and are never altered afterwards."""

import os
import shutil
from pathlib import Path

from seqmon._files import RESULTS, flush, read_json, replacing, scratch, write_json
from seqmon.config.model import Config
from seqmon.config.split_names import safe_name
from seqmon.ledger.history import History
from seqmon.ledger.reconciling import record_publication
from seqmon.ledger.store import reading, writing
from seqmon.pipeline import problems
from seqmon.pipeline.manifest import manifest_of
from seqmon.pipeline.published import LATEST, MARKER, REPORTS, folder_for, read_manifest, revisions_of
from seqmon.pipeline.results import Results
from seqmon.pipeline.review_workbook import write_workbook
from seqmon.pipeline.revisions import ReportVersion
from seqmon.pipeline.status_history import write_history


def run(config: Config) -> None:
    """Publish this run's reports in a new dated folder, point reports/latest at it, and record that in the ledger.

    If the newest folder for this as-of date already has the same content, that folder is kept and no new one is made.
    """
    results = Results(config)
    as_of = str(results.as_of)
    # Its `run` is the run's number in the ledger, or None for a rerun of a past date.
    recorded = read_json(RESULTS / "ledger" / "run.json")
    report = ReportVersion(results, RESULTS / "ledger" / "signals.csv")
    revision = max(revisions_of(as_of), default=0) + 1
    with scratch(REPORTS) as staging:
        _assemble(results, staging)
        manifest = manifest_of(staging, report, revision, recorded["revision_notice"])
        if report.earlier and read_manifest(report.earlier)["content"] == manifest["content"]:
            folder = report.earlier
            news = "nothing has changed; the reports are in"
        else:
            folder = folder_for(as_of, revision)
            news = "the reports are in"
            write_json(staging / "manifest.json", manifest)
            flush(*staging.rglob("*"), staging)
            # This fails, and replaces nothing, if the name has been taken meanwhile.
            staging.rename(folder)

    latest = folder if recorded["run"] else _latest_after_rerun(folder, as_of)
    _link(LATEST, latest)
    flush(REPORTS)
    if recorded["run"]:
        with writing() as ledger:
            record_publication(ledger, recorded["run"], folder.name)
    _link(MARKER, folder / "manifest.json")
    problems.record("note", f"{news} {folder}; start at index.html.")


def _latest_after_rerun(folder: Path, as_of: str) -> Path:
    """Choose where reports/latest should point after a rerun of a past date has published `folder`.

    The link stays with the reports of a later date if those still exist, so that readers do not lose the current ones.
    """
    with reading() as ledger:
        name = History(ledger).latest_folder
    if name and name[: len(as_of)] > as_of and (REPORTS / name).is_dir():
        return REPORTS / name
    return folder


def _link(link: Path, target: Path) -> None:
    """Make `link` a relative symbolic link to `target`, atomically replacing any that is there."""
    with replacing(link) as temporary:
        temporary.symlink_to(os.path.relpath(target.resolve(), link.parent.resolve()))


def _assemble(results: Results, folder: Path) -> None:
    """Copy all that is published into `folder`: pages, PDFs, tables, the workbook, models and rejected rows."""
    for form in ("html", "pdf"):
        for part in ("authority", *map(str, results.shards)):
            shutil.copytree(RESULTS / form / part, folder, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    shutil.copyfile(RESULTS / "status.csv", folder / "status.csv")
    write_history(folder, str(results.as_of))
    shutil.copyfile(RESULTS / "ledger" / "signals.csv", folder / "signals.csv")
    write_workbook(results, folder)
    for name, scoring in results.scorings.items():
        if scoring.phases and (model := scoring.phases[-1].model) and scoring.phases[-1].kind == "fitted":
            write_json(folder / "models" / f"{safe_name(name)}.json", model.model_dump())
    for name, account in results.accounts.items():
        if account.total("rejected"):
            (folder / "rejected").mkdir(exist_ok=True)
            shutil.copyfile(RESULTS / "ingest" / name / "rejected.csv", folder / "rejected" / f"{name}.csv")
