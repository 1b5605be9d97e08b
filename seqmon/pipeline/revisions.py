"""Finds whether, and how, a run's results differ from those already published for the same as-of date."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from seqmon._files import RESULTS, digest, file_digest
from seqmon.ledger.basis import changed_files, changed_keys, recorded_config, with_new_defaults
from seqmon.pipeline.provenance import input_hashes
from seqmon.pipeline.published import UNIT_COLUMNS, Rows, id_key, newest_revision, read_manifest, read_rows, unit_key
from seqmon.pipeline.results import Results
from seqmon.report.formats import counted

_REVIEW_COLUMNS = ("stage", "owner", "due", "overdue", "outcome")


@dataclass(frozen=True)
class ReportVersion:
    """A run's results, which it compares with the newest reports already published for the same as-of date."""

    results: Results
    signals_csv: Path

    @cached_property
    def inputs(self) -> dict[str, str]:
        """Return the SHA-256 of each of this run's input files, by name."""
        return input_hashes(self.results)

    @cached_property
    def config(self) -> dict[str, Any]:
        """Return this run's config, in the form that the manifest records."""
        return recorded_config(self.results.config)

    @cached_property
    def digest(self) -> str:
        """Return a hash of the inputs, the config, status.csv and signals.csv, which identifies the result.

        If nothing differs from the `earlier` reports for this date, their hash is kept. The pages are left out, because
        they say whether they are a revision, and that depends on this hash.
        """
        if self.earlier:
            manifest = read_manifest(self.earlier)
            # Config keys and columns that an upgrade has added would give the same result another digest.
            same_basis = manifest["inputs"] == self.inputs and not self._config_changes(manifest)
            if same_basis and self._has_tables_of(self.earlier):
                return str(manifest["result"])
        return digest(self.inputs, self.config, file_digest(RESULTS / "status.csv"), file_digest(self.signals_csv))

    @cached_property
    def earlier(self) -> Path | None:
        """Return the newest folder already published for this as-of date, or None if there is none."""
        return newest_revision(str(self.results.as_of))

    def changes(self) -> dict[str, Any] | None:
        """List what differs from the reports already published for this date, or return None if there are none.

        The keys are `revises` (that folder's name), `inputs` and `signals` (how each changed), `config` (the changed
        keys), `statuses` (each unit's before and after) and `units_with_other_figures` (a count).
        """
        if self.earlier is None:
            return None
        manifest = read_manifest(self.earlier)
        before = read_rows(self.earlier / "status.csv", unit_key)
        after = read_rows(RESULTS / "status.csv", unit_key)
        earlier_signals = read_rows(self.earlier / "signals.csv", id_key)
        units = sorted({*before, *after})
        statuses = {unit: [rows.get(unit, {}).get("status") for rows in (before, after)] for unit in units}
        return {
            "revises": self.earlier.name,
            "inputs": changed_files(manifest.get("inputs", {}), self.inputs),
            "config": self._config_changes(manifest),
            "statuses": [
                dict(zip(UNIT_COLUMNS, unit, strict=True)) | {"before": old, "after": new}
                for unit, (old, new) in statuses.items()
                if old != new
            ],
            "units_with_other_figures": _count_changed_rows(before, after),
            "signals": dict(_signal_changes(earlier_signals, read_rows(self.signals_csv, id_key))),
        }

    def revision_notice(self) -> str | None:
        """Return the sentence that tells readers how this report revises an earlier one, or None if it does not.

        An unchanged result keeps the notice that it was published with. The sentence gives only counts, because a
        file's name or a config key can name a surgeon.
        """
        if self.earlier and (manifest := read_manifest(self.earlier)).get("result") == self.digest:
            return manifest["revision_notice"]
        if (changes := self.changes()) is None:
            return None
        parts = [f"{counted(count, 'input file')} {how}" for how, count in Counter(changes["inputs"].values()).items()]
        if changes["config"]:
            parts.append(f"{counted(len(changes['config']), 'setting')} changed")
        parts += [f"{counted(count, 'signal')} {how}" for how, count in Counter(changes["signals"].values()).items()]
        if statuses := len(changes["statuses"]):
            noun = "status" if statuses == 1 else "statuses"
            parts.append(f"{statuses:,} {noun} changed")
        else:
            parts.append("no status changed")
        return f"This revises an earlier report for the same date: {', '.join(parts)}."

    def _has_tables_of(self, folder: Path) -> bool:
        """Say whether this run's status.csv and signals.csv agree with a published folder's, in all its columns."""
        tables = (
            (folder / "status.csv", RESULTS / "status.csv", unit_key),
            (folder / "signals.csv", self.signals_csv, id_key),
        )
        return not any(_count_changed_rows(read_rows(old, key), read_rows(new, key)) for old, new, key in tables)

    def _config_changes(self, manifest: dict[str, Any]) -> list[str]:
        """List the dotted config keys that differ from a manifest's, ignoring defaults that an upgrade added."""
        earlier_config = with_new_defaults(manifest["config"], self.results.config)
        return [".".join(key) for key in changed_keys(earlier_config, self.config)]


def _count_changed_rows(before: Rows, after: Rows) -> int:
    """Count the rows of a table that were added, removed or altered. A column that only `after` has is ignored."""
    altered = sum(not before[key].items() <= after[key].items() for key in before.keys() & after.keys())
    return altered + len(before.keys() ^ after.keys())


def _signal_changes(before: Rows, after: Rows) -> Iterator[tuple[str, str]]:
    """Yield the id of each signal that differs between two versions of signals.csv, with a word for how."""
    for key in sorted({*before, *after}):
        (signal_id,) = key
        old = before.get(key)
        new = after.get(key)
        if old is None:
            yield signal_id, "added"
        elif new is None:
            yield signal_id, "removed"
        elif old["withdrawn"] != new["withdrawn"]:
            yield signal_id, "withdrawn" if new["withdrawn"] == "true" else "restored"
        elif old["date"] != new["date"]:
            yield signal_id, "moved"
        elif old.get("history", "false") != new["history"]:
            yield signal_id, "made history" if new["history"] == "true" else "made live"
        elif any(old.get(name, "") != new[name] for name in _REVIEW_COLUMNS):
            yield signal_id, "reviewed"
