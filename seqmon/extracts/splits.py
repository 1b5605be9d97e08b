"""Dividing an indicator's rows by the values of its `split_by`. Letter case makes no difference to a value."""

from collections.abc import Mapping

import polars as pl

from seqmon.errors import InputError
from seqmon.extracts.request import ReadRequest

SPLIT = "split"
"""The column of a row's value. Among a source's typed rows, the indicator x has it as `x:split`."""
_MOST_VALUES = 100


def split_columns(request: ReadRequest) -> list[str]:
    """List the columns of a source's typed rows that hold the values by which its indicators are split."""
    return [f"{name}:{SPLIT}" for name, indicator in request.indicators.items() if indicator.split_by]


def replacement_column(columns: Mapping[str, pl.Series], request: ReadRequest) -> dict[str, pl.Series]:
    """Return, as `split`, what tells one unit's rows of counts for one period apart, if any indicator is split.

    A later file's count of one kind of infection then replaces only the earlier count of that kind.
    """
    values = [columns[name].fill_null("").str.to_lowercase() for name in split_columns(request)]
    return {SPLIT: pl.select(pl.concat_str(values, separator="\n")).to_series()} if values else {}


def split_rows(rows: pl.LazyFrame, name: str, split_by: str) -> dict[str, pl.LazyFrame]:
    """Return the named indicator's rows for each value, in alphabetical order. Raise InputError if there are too many.

    A value is spelt as it is in its earliest row, so that a later extract cannot rename its indicator.
    """
    folded = pl.col(SPLIT).str.to_lowercase()
    first_dates = rows.group_by(SPLIT).agg(pl.col("date").min()).collect(engine="streaming")
    spellings = first_dates.sort("date", SPLIT).filter(folded.is_first_distinct())
    if len(spellings) > _MOST_VALUES:
        raise InputError(
            f"indicators.{name}.split_by: {split_by!r} has {len(spellings):,} different values, such as "
            f"{spellings[SPLIT][0]!r}, and at most {_MOST_VALUES} can be monitored. Group them with an expression."
        )
    in_order = sorted(spellings.select(folded.alias("key"), SPLIT).rows())
    return {value: rows.filter(folded == key).drop(SPLIT) for key, value in in_order}
