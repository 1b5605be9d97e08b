"""Where each stage leaves its tables, and how to read them back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from seqmon.config.model import Config
from seqmon.extracts.account import Account
from seqmon.monitoring.pooled import Pooled

RESULTS = Path("results")


@dataclass(frozen=True)
class Shard:
    number: int
    """From 0."""
    of: int

    @classmethod
    def named(cls, name: str) -> "Shard":
        number, of = map(int, name.split("-of-"))
        return cls(number - 1, of)

    def __str__(self) -> str:
        return f"{self.number + 1}-of-{self.of}"


@dataclass(frozen=True)
class Results:
    config: Config
    folder: Path = RESULTS

    @property
    def shards(self) -> list[Shard]:
        return [Shard(number, self.config.shards) for number in range(self.config.shards)]

    @cached_property
    def accounts(self) -> dict[str, Account]:
        return {
            name: Account.model_validate_json((self.folder / "ingest" / name / "account.json").read_bytes())
            for name in self.config.sources
            if self.config.indicators_of(name)
        }

    @cached_property
    def pooled(self) -> dict[str, Pooled]:
        return {
            name: Pooled.model_validate_json((self.folder / "score" / f"{name}.json").read_bytes())
            for name in self.config.indicators
        }

    def ingested(self, indicator: str) -> pl.DataFrame:
        return self._read("ingest", self.config.indicators[indicator].source, f"{indicator}.parquet")

    def scored(self, indicator: str) -> pl.DataFrame:
        return self._read("score", f"{indicator}.parquet")

    def limits(self, shard: Shard) -> pl.DataFrame:
        return self._read("design", f"{shard}.parquet")

    def monitored(self, table: str, shard: Shard | None = None) -> pl.DataFrame:
        """One of `monitor`'s tables, for a shard or for all."""
        return pl.concat(
            self._read("monitor", str(one), f"{table}.parquet") for one in ([shard] if shard else self.shards)
        )

    def summary(self, table: str) -> pl.DataFrame:
        return self._read("summary", f"{table}.parquet")

    def _read(self, *parts: str) -> pl.DataFrame:
        return pl.read_parquet(self.folder.joinpath(*parts), glob=False)
