"""The `reconcile` step: it brings the ledger up to date, and writes the snapshot of it that reports read."""

from collections.abc import Iterator

import polars as pl

from seqmon._files import RESULTS, new_folder, read_json, write_csv, write_json
from seqmon.config.model import Config
from seqmon.ledger.reconciling import Reconciliation
from seqmon.ledger.store import writing
from seqmon.monitoring.core.record_tables import UNIT, schema_of
from seqmon.monitoring.core.records import Signal
from seqmon.monitoring.summary.status import with_column_for_each_kind
from seqmon.pipeline import problems, revisions, state
from seqmon.pipeline.provenance import basis_of
from seqmon.pipeline.results import Results
from seqmon.report.formats import counted

SIGNAL_COLUMNS = (
    *("id", "indicator", "hospital", "surgeon", "level", "date", "first_shown", "new", "episode", "case_id"),
    *("statistic", "limit", "began", "measure", "size", "size_low", "size_high", "shared", "group"),
    *("stage", "owner", "due", "overdue", "withdrawn", "withdrawn_cause", "region", "outcome", "history"),
)
_SNAPSHOT_SCHEMA = pl.Schema(
    schema_of(Signal)
    | dict.fromkeys(("id", "episode", "stage", "owner", "outcome", "version", "withdrawn_cause"), pl.String)
    | dict.fromkeys(("first_shown", "due"), pl.Date)
    | dict.fromkeys(("new", "overdue", "closed", "history", "withdrawn"), pl.Boolean)
    | dict.fromkeys(("review_days",), pl.Int64)
)


def run(config: Config) -> None:
    """Record this run's signals in the ledger, and write each signal with its history to results/ledger/.

    That folder also gets the notices for the authority's first page, and the run's number.
    """
    results = Results(config)
    config = results.config
    found = found_signals(results).to_dicts()
    basis = basis_of(results)
    # Statuses and signals must agree, even if a review has been made since `summarise`.
    last_review = read_json(RESULTS / "summary" / "reviews.json")["last_review"]
    state.refuse_lost_state(config)
    with writing() as ledger:
        Reconciliation(ledger, config, found, basis, last_review=last_review).record()
        # A second one reads the ledger as it now is, with this run in it.
        reconciliation = Reconciliation(ledger, config, found, basis, last_review=last_review)
        rows = reconciliation.snapshot({name: scoring.timeframe.known_to for name, scoring in results.scorings.items()})
        signals = pl.DataFrame(list(rows), schema=_SNAPSHOT_SCHEMA).sort(*UNIT, "date", "index", "level", "id")
        notices = list(_notices_for_readers(config, reconciliation))
        for note in _notes_for_analyst(reconciliation):
            problems.record("note", note)
    with new_folder(RESULTS / "ledger") as folder:
        signals.write_parquet(folder / "signals.parquet")
        write_csv(folder / "signals.csv", _published_form(signals, config))
        revision = revisions.ReportVersion(results, folder / "signals.csv").revision_notice()
        write_json(folder / "notices.json", [revision, *notices] if revision else notices)
        run_number = None if reconciliation.past else reconciliation.run
        write_json(folder / "run.json", {"run": run_number, "revision_notice": revision})


def found_signals(results: Results) -> pl.DataFrame:
    """Return the signals that this run's charts gave, from all shards, in a fixed order."""
    return results.monitored("signals").collect().sort(*UNIT, "index", "level", "group")


def _notes_for_analyst(reconciliation: Reconciliation) -> Iterator[str]:
    """Yield notes for the terminal, on a past date's rerun, an unknown former name, or a review that history ends."""
    if reconciliation.past:
        yield (
            f"this reruns a past date, {reconciliation.as_of}, so its signals are not recorded. "
            f"The ledger (the history of signals and reviews) stays as of {reconciliation.history.as_of}."
        )
    for name, former in reconciliation.unknown_former_names():
        yield f"indicators.{name}.formerly: the ledger has never had an indicator {former!r}. Check its spelling."
    if episodes := reconciliation.history_under_review():
        yield (
            f"live_from: {', '.join(episodes)} came before it, so no report or reminder follows the review that has "
            "begun. Close the review, or give an earlier date."
        )


def _notices_for_readers(config: Config, reconciliation: Reconciliation) -> Iterator[str]:
    """Yield sentences for the authority's first page, on corrected baselines and restored or dropped signals."""
    for name in reconciliation.moved_models():
        yield (
            f"{config.title(name)}: data inside the baseline has been corrected since the last report. "
            "The model has moved with it, so expected values and earlier signals may differ."
        )
    if count := reconciliation.restored():
        yield f"{counted(count, 'withdrawn signal')} came back after a further change to the data or the config."
    if count := reconciliation.dropped():
        yield f"{counted(count, 'signal')} had to be withdrawn because an indicator is no longer monitored."


def _published_form(signals: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Return the signals with the columns of signals.csv, and numbers rounded to six significant figures."""
    rounded = signals.with_columns(pl.col(pl.Float64).round_sig_figs(6))
    return with_column_for_each_kind(rounded, config).select(SIGNAL_COLUMNS)
