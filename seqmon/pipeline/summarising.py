"""The `summarise` step."""

import datetime as dt

import polars as pl

from seqmon._files import new_folder, write_csv, write_json
from seqmon.config.model import Config
from seqmon.monitoring.across_units import with_funnels, with_ratios
from seqmon.monitoring.quality import concerns
from seqmon.monitoring.status import status_table, with_status
from seqmon.monitoring.tables import UNIT
from seqmon.pipeline.results import RESULTS, Results


def run(config: Config) -> None:
    results = Results(config)
    signals = _unreviewed(results)
    units = with_ratios(with_status(config, results.pooled, results.monitored("units"), signals))
    units, funnels = with_funnels(config, units)
    quality = concerns(results.pooled, units, results.monitored("periods"))
    with new_folder(RESULTS / "summary") as folder:
        for name, table in {"units": units, "signals": signals, "funnels": funnels, "quality": quality}.items():
            table.write_parquet(folder / f"{name}.parquet")
        write_json(folder / "notices.json", [])
    write_csv(RESULTS / "status.csv", status_table(units))


def _unreviewed(results: Results) -> pl.DataFrame:
    known_to = {name: pooled.known_to - dt.timedelta(7) for name, pooled in results.pooled.items()}
    text, date = pl.lit(None, pl.String), pl.lit(None, pl.Date)
    return (
        results.monitored("signals")
        .sort(*UNIT, "index", "level")
        .with_columns(
            id=pl.format("S{}", pl.int_range(pl.len()) + 1),
            first_shown=pl.lit(results.as_of),
            new=pl.col("date") > pl.col("indicator").replace_strict(known_to, return_dtype=pl.Date),
            stage=text,
            owner=text,
            due=date,
            overdue=False,
            closed=False,
            withdrawn=False,
            withdrawn_cause=text,
        )
    )
