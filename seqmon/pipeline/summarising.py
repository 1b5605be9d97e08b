"""The `summarise` step. It reads the ledger's reviews, and writes nothing to it."""

from functools import partial

import polars as pl

from seqmon._files import RESULTS, new_folder, write_csv, write_json
from seqmon.config.model import Config
from seqmon.ledger.reconciling import Reconciliation
from seqmon.ledger.store import reading
from seqmon.monitoring import stages
from seqmon.monitoring.summary.status import status_table
from seqmon.pipeline.provenance import basis_of
from seqmon.pipeline.reconciling import found_signals
from seqmon.pipeline.results import Results
from seqmon.report.unit_names import display_name


def run(config: Config) -> None:
    """Give every unit its status, and write results/status.csv and the tables of results/summary/.

    The ledger says which alarms are closed or history. The last review that was seen is saved for `reconcile`.
    """
    results = Results(config)
    config = results.config
    signals = found_signals(results)
    with reading() as ledger:
        reconciliation = Reconciliation(ledger, config, signals.to_dicts(), basis_of(results))
    signals = signals.with_columns(closed=pl.Series(reconciliation.closed(), dtype=pl.Boolean))
    units, periods = (results.monitored(table).collect(engine="streaming") for table in ("units", "periods"))
    summary = stages.summarise(config, results.scorings, units, signals, periods)
    with new_folder(RESULTS / "summary") as folder:
        for name, table in summary._asdict().items():
            table.write_parquet(folder / f"{name}.parquet")
        write_json(folder / "reviews.json", {"last_review": reconciliation.last_review})
    status = status_table(summary.units, config, results.as_of, partial(display_name, config))
    write_csv(RESULTS / "status.csv", status)
