"""The `ingest` step."""

from pathlib import Path

from seqmon._files import RESULTS, new_folder, write_csv
from seqmon.config.model import Config
from seqmon.config.split_names import safe_name
from seqmon.errors import InputError
from seqmon.extracts.account import Account, BadRows, FileAccount
from seqmon.extracts.ingest import Ingested, ingest
from seqmon.extracts.resubmissions import TooManyRemoved
from seqmon.pipeline import problems
from seqmon.pipeline.published import published_inputs


def read_source(config: Config, source: str) -> Ingested:
    """Read, check and merge a source's extracts.

    Bad rows and changed rows may be too many to print, so they are written to logs/bad-rows/ and logs/changed-rows/.
    """
    bad_rows = Path("logs/bad-rows", f"{source}.csv")
    changed_rows = Path("logs/changed-rows", f"{source}.csv")
    bad_rows.unlink(missing_ok=True)
    changed_rows.unlink(missing_ok=True)
    try:
        ingested = ingest(config, source)
    except BadRows as bad:
        write_csv(bad_rows, bad.table)
        raise InputError(f"{bad} They are all in {bad_rows}.") from None
    except TooManyRemoved as removed:
        write_csv(changed_rows, removed.table)
        raise
    if len(ingested.changes):
        write_csv(changed_rows, ingested.changes)
    return ingested


def new_files(account: Account) -> list[FileAccount]:
    """Return a source's files that were added, or whose content has changed, since the latest reports."""
    published = published_inputs()
    return [file for file in account.files if published.get(file.name) != file.sha256]


def fresh_notes(account: Account) -> list[str]:
    """Return a source's notes that are about a skipped file, or a file that is new since the latest reports.

    The others have been printed before. They stay on the data-quality page, and in `seqmon check`.
    """
    published = published_inputs()
    inputs = {file.name: file.sha256 for file in account.files} | account.joined
    new = [name for name, sha256 in inputs.items() if published.get(name) != sha256]
    return [note for note in account.notes if note in account.skipped or any(name in note for name in new)]


def run(config: Config, source: str) -> None:
    """Ingest a source, and write its account, its rejected rows and each indicator's table to results/ingest/."""
    ingested = read_source(config, source)
    with new_folder(RESULTS / "ingest" / source) as folder:
        (folder / "account.json").write_text(ingested.account.model_dump_json(indent=2), encoding="utf-8")
        write_csv(folder / "rejected.csv", ingested.rejected)
        for indicator, rows in ingested.scans.items():
            rows.sink_parquet(folder / f"{safe_name(indicator)}.parquet")
        (folder / "origins").mkdir()
        for indicator, table in ingested.origins.items():
            table.write_parquet(folder / "origins" / f"{safe_name(indicator)}.parquet")
    if notes := fresh_notes(ingested.account):
        problems.record("note", "\n".join(f"{source}: {note}" for note in notes))
    if rejected := ingested.account.total("rejected"):
        listed_in = f"rejected/{source}.csv in the reports' folder"
        problems.record("note", f"{source}: {rejected:,} bad rows were set aside; {listed_in} lists them.")
