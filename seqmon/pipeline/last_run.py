"""Opens the results of the last run, for commands that look further into them."""

from pathlib import Path

from pydantic import ValidationError

from seqmon._files import RESULTS
from seqmon.config.load import load_config
from seqmon.errors import InputError
from seqmon.ledger.basis import changed_keys, recorded_config, with_new_defaults
from seqmon.monitoring.core.shards import Shard
from seqmon.pipeline.published import MARKER, read_manifest
from seqmon.pipeline.results import Results


def last_run(config_path: Path) -> tuple[Results, Path]:
    """Return the results of the last run, and the folder that it published.

    Raise InputError if they are missing or unfinished, or were made by another version or with another config.
    """
    config = load_config(config_path)
    limits = list((RESULTS / "design").glob("*-of-*.parquet"))
    if not (MARKER.exists() and limits and (RESULTS / "ledger").is_dir()):
        raise InputError(f"{RESULTS}/ holds no finished run. Run `seqmon run` first.")
    folder = MARKER.resolve().parent
    published = with_new_defaults(read_manifest(folder)["config"], config)
    if changed := next(changed_keys(published, recorded_config(config)), None):
        raise InputError(f"{config_path}: {'.'.join(changed)} has changed since the last run. Run `seqmon run` first.")
    # The run may have been given another number of shards than the config's.
    shards = Shard.named(max(limits, key=lambda path: path.stat().st_mtime_ns).stem).of
    results = Results(config.model_copy(update={"shards": shards}))
    try:
        _ = results.scorings
    except ValidationError:
        raise InputError(f"{RESULTS}/ was made by another version of seqmon. Run `seqmon run` first.") from None
    return results, folder
