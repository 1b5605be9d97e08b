"""Builds manifest.json, which lists what a published folder holds and all that is needed to make it again."""

import platform
from collections import defaultdict
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from seqmon import __version__
from seqmon._files import digest, file_digest
from seqmon.config.unit_kinds import REGION, SURGEON
from seqmon.monitoring.core.record_tables import UNIT
from seqmon.monitoring.core.shards import separate_kinds_in
from seqmon.pipeline.published import MANIFEST_FORMAT
from seqmon.pipeline.rendering import findings_of
from seqmon.pipeline.results import Results
from seqmon.pipeline.revisions import ReportVersion

_LIBRARIES = ("numpy", "scipy", "numba", "polars", "jinja2", "weasyprint", "snakemake")
_FATES = ("read", "used", "superseded", "filtered", "rejected")

UnitsOfEpisodes = dict[str, dict[str, list[str]]]
"""The codes of the units that each episode concerns, by the episode's id and then by the kind of unit."""


def manifest_of(folder: Path, report: ReportVersion, revision: int, revision_notice: str | None) -> dict[str, Any]:
    """Return the manifest of the reports that have been gathered in `folder`.

    `revision` counts the publications for this as-of date, from 1, and `revision_notice` tells readers what a later one
    changed. In the manifest, `result` is a digest of the inputs, the config, the statuses and the signals, and
    `content` is a digest of that and of the files.
    """
    results = report.results
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    files = {path.relative_to(folder).as_posix(): file_digest(path) for path in paths}
    # A PDF's bytes vary from one printing to the next, so only its presence counts. Its HTML page has its content.
    pages = {name: True if name.endswith(".pdf") else sha256 for name, sha256 in files.items()}
    units_of_episodes = _units_of_episodes(results)
    return {
        "format": MANIFEST_FORMAT,
        "as_of": str(results.as_of),
        "revision": revision,
        "revision_notice": revision_notice,
        "changes": report.changes(),
        "simulated": results.config.simulated,
        "result": report.digest,
        "content": digest(pages, report.digest),
        "seed": results.config.seed,
        "versions": {"seqmon": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "inputs": report.inputs,
        "sources": {
            name: {"rows": {fate: account.total(fate) for fate in _FATES}} | account.model_dump(mode="json")
            for name, account in results.accounts.items()
        },
        "models": {
            name: [
                reference.model_dump(mode="json", include={"start", "baseline", "kind", "model"})
                for reference in scoring.phases
            ]
            for name, scoring in results.scorings.items()
        },
        "config": report.config,
        "reports": list(_list_reports(results, files, units_of_episodes)),
        "episodes": units_of_episodes,
        "files": files,
    }


def _list_reports(
    results: Results, files: Mapping[str, str], units_of_episodes: UnitsOfEpisodes
) -> Iterator[dict[str, Any]]:
    """Yield a manifest entry for the authority's report and each unit's.

    An entry says whose report it is, where its HTML and PDF are, and which surgeons' open alarms it shows. `pdf` is
    None unless it is among `files`, the published paths.
    """
    findings = findings_of(results, batch=None)
    alarms = _open_surgeon_alarms(results, units_of_episodes)
    reports = [("authority", "", results.config.authority, "index.html", "authority.pdf")]
    reports += [
        (kind, code, findings.name(kind, code), f"{stem}.html", f"{stem}.pdf")
        for kind, stems in findings.page_paths.items()
        for code, stem in stems.items()
    ]
    for kind, code, name, html, pdf in reports:
        entry = {"kind": kind, "unit": code, "name": name, "html": html, "pdf": pdf if pdf in files else None}
        yield entry | {"surgeon_alarms": sorted(alarms[kind, code])}


def _open_surgeon_alarms(results: Results, units_of_episodes: UnitsOfEpisodes) -> dict[tuple[str, str], set[str]]:
    """Return the ids of the surgeons' open alarms that each report shows, by the report's kind and unit.

    An alarm shows in the authority's report, the surgeon's own, and that of each hospital and region where the surgeon
    operates.
    """
    alarms = results.signals().filter(~pl.col("closed"), ~pl.col("withdrawn"), kind=SURGEON.name, level="alarm")
    shown: dict[tuple[str, str], set[str]] = defaultdict(set)
    for id_, episode in alarms.select("id", "episode").rows():
        shown["authority", ""].add(id_)
        for kind, codes in units_of_episodes[episode].items():
            for code in codes:
                shown[kind, code].add(id_)
    return shown


def _units_of_episodes(results: Results) -> UnitsOfEpisodes:
    """Find each episode's own unit, and the hospitals and regions that this unit is in."""
    regions = results.summary("units").select(*UNIT, REGION.name)
    episodes = results.signals().filter(~pl.col("withdrawn")).select("episode", *UNIT).unique()
    pairs = set(episodes.select("episode", "kind", "unit").rows())
    pairs |= {
        (episode, REGION.name, code) for episode, code in episodes.join(regions, on=UNIT)["episode", REGION.name].rows()
    }
    for (indicator,), of_indicator in episodes.filter(kind=SURGEON.name).group_by("indicator"):
        # A hospital's report gives the status of each surgeon who has a monitored case there.
        cases = results.scored(indicator).filter(state="monitored")
        kinds = separate_kinds_in(cases)
        workplaces = cases.select(kinds).unique().collect(engine="streaming")
        by_workplace = of_indicator.select("episode", pl.col("unit").alias(SURGEON.name)).join(
            workplaces, on=SURGEON.name
        )
        for episode, *codes in by_workplace.select("episode", *kinds).rows():
            pairs |= {(episode, kind, code) for kind, code in zip(kinds, codes, strict=True)}
    units: UnitsOfEpisodes = {}
    for episode, kind, code in sorted(pair for pair in pairs if pair[-1] is not None):
        units.setdefault(episode, {}).setdefault(kind, []).append(code)
    return units
