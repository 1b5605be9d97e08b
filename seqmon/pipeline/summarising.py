"""The `summarise` step."""

import polars as pl

from seqmon._files import new_folder, write_csv
from seqmon.config.model import Config
from seqmon.monitoring.status import status_table, with_status
from seqmon.monitoring.tables import UNIT
from seqmon.pipeline.results import RESULTS, Results


def run(config: Config) -> None:
    results = Results(config)
    signals = results.monitored("signals").sort(*UNIT, "index", "level").with_columns(closed=pl.lit(False))
    units = with_status(config, results.pooled, results.monitored("units"), signals)
    with new_folder(RESULTS / "summary") as folder:
        units.write_parquet(folder / "units.parquet")
        signals.write_parquet(folder / "signals.parquet")
    write_csv(RESULTS / "status.csv", status_table(units))
