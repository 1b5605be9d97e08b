"""Which shard a unit belongs to. It depends on the unit's name alone, so it never changes from week to week."""

import zlib

import polars as pl

from seqmon.monitoring.tables import KINDS


def shard_of(kind: str, unit: str, shards: int) -> int:
    return zlib.crc32(f"{kind} {unit}".encode()) % shards


def codes_in_shard(rows: pl.LazyFrame, kind: str, shard: int, shards: int) -> list[str]:
    codes = rows.select(kind).unique().drop_nulls().sort(kind).collect(engine="streaming")[kind]
    return [code for code in codes if shard_of(kind, code, shards) == shard]


def rows_in_shard(rows: pl.LazyFrame, shard: int, shards: int) -> pl.DataFrame:
    """Those of its hospitals and its surgeons, read without holding the others."""
    own = [pl.col(kind).is_in(codes_in_shard(rows, kind, shard, shards)) for kind in KINDS]
    return rows.filter(pl.any_horizontal(own)).collect(engine="streaming")
