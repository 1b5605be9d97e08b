"""Reading all of an indicator's cases at once, in as little memory as they allow."""

import polars as pl
import polars.selectors as cs

IDENTIFIERS = cs.by_name("id", "patient", "subject", require_all=False)
"""The columns whose texts seldom repeat."""


def read_compactly(rows: pl.LazyFrame) -> pl.DataFrame:
    """Read these rows with their repeated texts as categories, and each column in one piece, which NumPy can share."""
    rows = rows.cast({cs.string() - IDENTIFIERS: pl.Categorical})
    columns = (rows.select(pl.nth(place)) for place in range(len(rows.collect_schema())))
    return pl.DataFrame([column.collect(engine="streaming").to_series().rechunk() for column in columns])
