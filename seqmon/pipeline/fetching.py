"""Adds the result of each source's query to its files, as a dated extract that appears complete or not at all."""

import datetime as dt
import math
import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from charset_normalizer import from_bytes

from seqmon._files import file_digest, flush, nearest_existing
from seqmon.config.database import Database
from seqmon.config.model import Config
from seqmon.errors import InputError, shortened, suggestion
from seqmon.extracts.locate import existing_extracts, name_order
from seqmon.extracts.query_result import write_result
from seqmon.extracts.warehouse import Unavailable, run_query
from seqmon.pipeline import locking, problems, recovery
from seqmon.report import formats


def fetch(config: Config, names: Sequence[str]) -> int:
    """Fetch the named sources, or all that have a database if none is named, and return the exit code.

    It prints what became of each. A source that fails does not stop the others, and the first failure sets the code.
    """
    databases = _chosen_databases(config, names)
    exit_code = 0
    # The run's lock keeps a new extract from arriving in the middle of a run.
    run_lock, _ = locking.claim_run()
    with run_lock:
        recovery.clear_killed_fetch()
        for name, database in databases.items():
            try:
                print(f"{name}: {_fetch_source(database, config.sources[name].files)}", flush=True)
            except InputError as error:
                problems.tell(f"sources.{name}.database: {error}\nNo extract was added for {name}.")
                code = problems.UNAVAILABLE if isinstance(error, Unavailable) else problems.BAD_INPUT
                exit_code = exit_code or code
    return exit_code


def _chosen_databases(config: Config, names: Sequence[str]) -> dict[str, Database]:
    """Return the `database` of each source to fetch, by the source's name."""
    databases = {name: source.database for name, source in config.sources.items() if source.database}
    for name in names:
        if name not in config.sources:
            raise InputError(f"there is no source {name!r}. {suggestion(name, config.sources)}")
        if name not in databases:
            raise InputError(f"sources.{name} has no `database`, so there is nothing to fetch for it.")
    if not databases:
        raise InputError("no source has a `database`, so there is nothing to fetch.")
    owners: dict[Path, str] = {}
    for name, database in databases.items():
        if (owner := owners.setdefault(database.folder.resolve(), name)) != name:
            raise InputError(
                f"sources.{name}.database.to: sources.{owner} fetches to {database.to} too, and each would read the "
                "other's extracts. Give each its own folder."
            )
    return {name: databases[name] for name in names or databases}


def _fetch_source(database: Database, patterns: Sequence[str]) -> str:
    """Run one query, keep its result unless the last extract is the same, and return a sentence that says which.

    `patterns` are the source's `files`.
    """
    query_file = Path(database.query)
    query = _read_query(query_file)
    folder = database.folder
    # Until there is an extract to put in it, a missing folder is not made.
    nearest = nearest_existing(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not a folder in which this account can write.")
    today = dt.date.today()
    previous = _previous_extract(_next_path(database, today), existing_extracts(patterns))

    with recovery.fetch_folder(nearest) as temporary:
        result = temporary / "result"
        with closing(run_query(database.url_env, query, query_file)) as batches:
            rows = write_result(batches, result, query, query_file)
        counted = formats.counted(rows, "row")
        if previous and file_digest(previous) == file_digest(result):
            return f"{counted}, the same as {previous}, so no extract was added."
        flush(result)
        folder.mkdir(parents=True, exist_ok=True)
        extract = result.rename(_next_path(database, today))
        flush(folder)
    return f"{counted}, saved as {extract}."


def _read_query(file: Path) -> str:
    """Read a query in UTF-8, or in UTF-16 as SQL Server's editor may save it."""
    try:
        # A query is not prose, so it is not judged by how much it looks like some.
        text = from_bytes(file.read_bytes(), cp_isolation=["utf_8", "utf_16"], threshold=math.inf).best()
    except OSError as error:
        raise InputError(f"{shortened(str(file))}: {error.strerror}. `query` should name a file of SQL.") from None
    if text is None:
        raise InputError(f"{file}: it is not UTF-8 text. Save it as UTF-8.")
    if not (query := str(text)).strip():
        raise InputError(f"{file}: the file is empty. It should hold one SELECT.")
    return query


def _next_path(database: Database, day: dt.date) -> Path:
    """Return an unused path that comes after every extract of this day, even if an earlier one has been deleted."""
    numbers = [path.stem.removeprefix(f"{day}-") for path in database.folder.glob(f"{day}-*.parquet")]
    last = max((int(number) for number in numbers if number.isdecimal()), default=0)
    return database.extract_path(day, last + 1)


def _previous_extract(new: Path, files: Sequence[Path]) -> Path | None:
    """Return the file that a new extract would follow among a source's files, which are in order, or None.

    A file that comes after it would override its rows. That is refused in the extract's own folder. Elsewhere it may
    be meant, as for corrections made by hand, and gets a note.
    """
    folder = new.parent.resolve()
    # The order depends on how `files` spells the folder, which may not be as `to` does.
    neighbours = [file for file in files if file.parent.resolve() == folder]
    place = name_order(neighbours[0].with_name(new.name) if neighbours else new)
    later = [file for file in files if name_order(file) > place]
    if blocking := [file for file in later if file in neighbours]:
        raise InputError(
            f"{blocking[-1]} comes later by name than today's {new.name}, so its rows would replace the newer ones. "
            "Start its name with the date on which it was received."
        )
    if later:
        problems.tell(f"{later[-1]} comes later by name than {new}, so its rows count wherever the two overlap.")
    earlier = files[: len(files) - len(later)]
    return earlier[-1] if earlier else None
