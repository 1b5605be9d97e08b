"""The `ingest` step."""

from pathlib import Path

from seqmon._files import new_folder, write_csv
from seqmon.config.model import Config
from seqmon.errors import InputError
from seqmon.extracts.account import BadRows
from seqmon.extracts.ingest import Ingested, ingest
from seqmon.pipeline import problems
from seqmon.pipeline.results import RESULTS


def read_source(config: Config, source: str) -> Ingested:
    """As `ingest`. Bad rows that stop it are also written to a file, as they may be too many to print."""
    listing = Path("logs/bad-rows") / f"{source}.csv"
    listing.unlink(missing_ok=True)
    try:
        return ingest(config, source)
    except BadRows as bad:
        write_csv(listing, bad.table)
        raise InputError(f"{bad} They are all in {listing}.") from None


def run(config: Config, source: str) -> None:
    ingested = read_source(config, source)
    with new_folder(RESULTS / "ingest" / source) as folder:
        (folder / "account.json").write_text(ingested.account.model_dump_json(indent=2), encoding="utf-8")
        write_csv(folder / "rejected.csv", ingested.rejected)
        for indicator, table in ingested.tables.items():
            table.write_parquet(folder / f"{indicator}.parquet")
    if rejected := ingested.account.total("rejected"):
        problems.record("note", f"{source}: {rejected:,} bad rows were set aside; the report's rejected/ lists them.")
