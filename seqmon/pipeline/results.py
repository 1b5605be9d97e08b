"""Reads back the tables that the workflow's steps leave under results/."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from seqmon._files import RESULTS, read_json
from seqmon.config.model import Config
from seqmon.config.split_names import safe_name
from seqmon.extracts.account import Account
from seqmon.extracts.completion import completed
from seqmon.monitoring.comparison.figures import Comparison
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.scoring import Scoring

_ROWS_A_BATCH = 500_000


@dataclass(frozen=True)
class Results:
    """The output of the steps that have run so far in a workspace."""

    loaded_config: Config
    folder: Path = RESULTS

    @cached_property
    def config(self) -> Config:
        """Return the config, completed with the split values, regions and names that `ingest` found."""
        return completed(self.loaded_config, self.accounts.values())

    @property
    def shards(self) -> list[Shard]:
        """List the shards, the groups into which units are divided to be worked on in parallel."""
        return [Shard(number, self.config.shards) for number in range(self.config.shards)]

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """Read, for each source in use, the account of its files and of what became of their rows."""
        return {
            name: Account.model_validate_json((self.folder / "ingest" / name / "account.json").read_bytes())
            for name in self.loaded_config.sources
            if self.loaded_config.indicators_of(name)
        }

    @cached_property
    def scorings(self) -> dict[str, Scoring]:
        """Read, for each indicator, what the `score` step fitted and found."""
        return {
            name: Scoring.model_validate_json((self.folder / "score" / f"{safe_name(name)}.json").read_bytes())
            for name in self.config.indicators
        }

    @property
    def as_of(self) -> dt.date:
        """Return the date that the run reports on, which all indicators share."""
        return next(iter(self.scorings.values())).timeframe.as_of

    def batches(self, shard: Shard) -> list[Shard]:
        """Divide a shard into the smaller ones that its jobs take in turn, so that their memory is bounded."""
        return shard.divided(self.batch_count // shard.of)

    def batch_of(self, kind: str, code: str) -> Shard:
        """Return the batch that holds a unit."""
        return Shard.of_unit(kind, code, self.batch_count)

    @cached_property
    def batch_count(self) -> int:
        """Return the number of batches in all the shards."""
        most_rows = max(self.scored(name).select(pl.len()).collect().item() for name in self.config.indicators)
        return self.config.shards * max(1, round(most_rows / self.config.shards / _ROWS_A_BATCH))

    def ingested(self, indicator: str) -> pl.LazyFrame:
        """Lazily scan an indicator's rows as the `ingest` step left them."""
        folder = self.folder / "ingest" / self.config.indicators[indicator].source
        return pl.scan_parquet(folder / f"{safe_name(indicator)}.parquet", glob=False)

    def origins(self, indicator: str) -> pl.DataFrame:
        """Read the `file` and `row` of each row of counts, with its date and units. Other kinds of row have none."""
        return self._read(
            "ingest", self.config.indicators[indicator].source, "origins", f"{safe_name(indicator)}.parquet"
        )

    def scored(self, indicator: str) -> pl.LazyFrame:
        """Lazily scan an indicator's rows as the `score` step left them, each with a `state` such as `monitored`."""
        return pl.scan_parquet(self.folder / "score" / f"{safe_name(indicator)}.parquet", glob=False)

    def limits(self, shard: Shard) -> pl.DataFrame:
        """Read the limits that the `design` step set for a shard's units. Each row is a `Limit`."""
        return self._read("design", f"{shard}.parquet")

    def monitored(self, table: str, batch: Shard | None = None) -> pl.LazyFrame:
        """Scan a table of the `monitor` step, for one batch or for all.

        `table` is `units`, `signals`, `charts`, `points` or `periods`.
        """
        files = [
            self.folder / "monitor" / str(shard) / f"{table}-{own}.parquet"
            for shard in self.shards
            for own in self.batches(shard)
            if batch in (None, own)
        ]
        return pl.scan_parquet(files, glob=False)

    def comparisons(self) -> dict[str, list[Comparison]]:
        """Read, for each indicator, the comparisons of its procedures that the design report shows."""
        stored = read_json(self.folder / "comparisons.json")
        return {name: [Comparison.model_validate(one) for one in by_size] for name, by_size in stored.items()}

    def signals(self) -> pl.DataFrame:
        """Read every signal with its id and its history in the ledger, including withdrawn signals."""
        return self._read("ledger", "signals.parquet")

    def notices(self) -> list[str]:
        """Read the sentences for the authority's first page on what has changed. They name no surgeon."""
        return list(read_json(self.folder / "ledger" / "notices.json"))

    def summary(self, table: str) -> pl.DataFrame:
        """Read a table of the `summarise` step: `units`, `funnels` or `quality`."""
        return self._read("summary", f"{table}.parquet")

    def _read(self, *parts: str) -> pl.DataFrame:
        return pl.read_parquet(self.folder.joinpath(*parts), glob=False)
