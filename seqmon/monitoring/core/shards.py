"""The shards into which units are split, so that each stage can run as several jobs."""

import zlib
from dataclasses import dataclass
from typing import Self

import polars as pl

from seqmon.config.unit_kinds import AUTHORITY, UNIT_KINDS


@dataclass(frozen=True)
class Shard:
    """One share of the units. A unit's shard depends on its kind and code alone, so it is the same every week."""

    number: int
    """Its number, from 0."""
    of: int
    """How many shards there are."""

    @classmethod
    def named(cls, name: str) -> Self:
        """Return the shard with a name such as `1-of-4`, in which the numbers start from 1."""
        number, of = map(int, name.split("-of-"))
        return cls(number - 1, of)

    @classmethod
    def of_unit(cls, kind: str, code: str, shards: int) -> Self:
        """Return the shard that holds this unit when there are so many shards."""
        return cls(zlib.crc32(f"{kind} {code}".encode()) % shards, shards)

    def __str__(self) -> str:
        return f"{self.number + 1}-of-{self.of}"

    def divided(self, parts: int) -> list[Self]:
        """Return so many smaller shards, which between them hold this one's units."""
        return [type(self)(self.number + part * self.of, parts * self.of) for part in range(parts)]

    def holds(self, kind: str, code: str) -> bool:
        """Say whether this unit is in the shard."""
        return self.of_unit(kind, code, self.of) == self

    def codes(self, rows: pl.LazyFrame, kind: str) -> list[str]:
        """Return the sorted codes of the shard's units of one kind that have any of these rows."""
        codes = rows.select(kind).unique().drop_nulls().sort(kind).collect(engine="streaming")[kind]
        return [code for code in codes if self.holds(kind, code)]

    def read(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Read the rows that belong to any of the shard's separate units, without holding the others in memory."""
        belongs = [pl.col(kind).is_in(self.codes(rows, kind)) for kind in separate_kinds_in(rows)]
        return rows.filter(pl.any_horizontal(belongs)).collect(engine="streaming")


ALL_UNITS = Shard(0, 1)


def kinds_in(rows: pl.DataFrame | pl.LazyFrame) -> list[str]:
    """Return the kinds of unit that have a column in these rows, from the largest to the smallest."""
    return [kind for kind in (AUTHORITY.name, *UNIT_KINDS) if kind in rows.collect_schema()]


def separate_kinds_in(rows: pl.DataFrame | pl.LazyFrame) -> list[str]:
    """Return the same without the whole authority, which is never one of several units."""
    return [kind for kind in UNIT_KINDS if kind in rows.collect_schema()]
