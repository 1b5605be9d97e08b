"""What the config may write in place of a column's name: an expression in polars' SQL syntax."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice, product
from typing import Literal

import polars as pl

from seqmon.errors import InputError
from seqmon.extracts.cells import MISSING, NULLS, Parsed, emptied, is_missing
from seqmon.extracts.dialect import compile_sql
from seqmon.extracts.tables import Table

Kind = Literal["number", "text", "flag", "date"]
Parser = Callable[[str, Kind], Parsed]

_TYPES: Mapping[Kind, pl.DataType] = {
    "number": pl.Float64(),
    "text": pl.String(),
    "flag": pl.Boolean(),
    "date": pl.Datetime("us"),
}
_SYNTAX = re.compile(r"""[-+*/%<>=()'"|]|\b(AND|OR|NOT|IS|IN|I?LIKE|BETWEEN|CASE)\b""", re.IGNORECASE)
_SYNONYMS = (("y", "yes", "true"), ("n", "no", "false"), ("died", "dead", "deceased", "death"), ("alive", "survived"))
_EMPTY_DATE = dt.datetime(1900, 1, 1)


def _compile(text: str, kinds: Mapping[str, Kind] | None = None) -> pl.Expr:
    return compile_sql(text, [name for name, kind in (kinds or {}).items() if kind == "date"])


def names_in(text: str) -> list[str]:
    """The columns that this would read, if it is an expression."""
    try:
        return list(dict.fromkeys(_compile(text).meta.root_names())) if _SYNTAX.search(text) else []
    except pl.exceptions.PolarsError:
        return []


def is_expression(table: Table, text: str) -> bool:
    """A file's own column wins, and a slip in a name such as `Deaths (30 d)` is reported as that."""
    if text in table or not _SYNTAX.search(text):
        return False
    names = names_in(text)
    if names and all(name in table for name in names):
        return True
    if get_close_matches(text, table.header, cutoff=0.85):
        return False
    try:
        _compile(text)
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{table.path}, row {table.header_row}: {text!r} is neither a column nor an expression "
            f"({str(error).splitlines()[0]}). In an expression, put names with spaces in double quotes."
        ) from None
    return True


def _evident_kind(name: str, table: Table, parse: Parser) -> Kind:
    """What most of a column's cells are, so that one dirty cell is an error and not a change of type."""
    known = int((~is_missing(table.text(name))).sum())
    kinds: tuple[Kind, ...] = ("number", "date")
    return next((kind for kind in kinds if parse(name, kind).wrong.sum() <= known / 2), "text")


def evaluate(table: Table, text: str, parse: Parser, *, as_text: bool = False) -> tuple[pl.Series, list[Parsed]]:
    """An expression's value for each row, and the columns that it read."""
    names = names_in(text)
    _refuse_misreadings(table, text, names)
    evident = {name: "text" if as_text else _evident_kind(name, table, parse) for name in names}
    empty = {name for name in names if not as_text and is_missing(table.text(name)).all()}
    if "date" in evident.values():
        # A week with no deaths has no death dates.
        evident |= dict.fromkeys(empty, "date")
    kinds = _workable_kinds(table, text, evident, empty, as_text)
    read = {name: parse(name, kind) for name, kind in kinds.items()}
    columns = {name: _comparable(parsed.values, text, evident[name]) for name, parsed in read.items()}
    try:
        frame = pl.DataFrame({"\0row": table.rows, **columns})
        return frame.with_columns(_compile(text, kinds).alias("\0value"))["\0value"].alias(text), list(read.values())
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{table.path}: {text!r} cannot be worked out: {str(error).splitlines()[0]}") from None


def _refuse_misreadings(table: Table, text: str, names: Sequence[str]) -> None:
    if date := re.search(r"'\d{1,2}([-/.])\d{1,2}\1(\d\d|\d{4})'", text):
        raise InputError(f"{table.path}: in {text!r}, write the date {date[0]} in the form '2024-01-31'")
    for name in names if re.search(r"/\s*100\b|\b100(\.0*)?\s*-", text) else ():
        column = table.text(name)
        if (signed := column.str.ends_with("%").fill_null(False)).any():
            raise InputError(
                f"{table.path}, row {table.rows.filter(signed)[0]}, column {column.name!r}: "
                f"{column.filter(signed)[0]!r} is already read as a share of 1, but {text!r} takes it to be of 100"
            )


def _comparable(values: pl.Series, text: str, evident: Kind) -> pl.Series:
    """Cells spelt as the expression spells them, and empty where they stand for an empty cell that it does not name."""
    quoted = (literal.replace("''", "'") for literal in re.findall(r"'((?:[^']|'')*)'", text))
    literals = {literal.lower(): literal for literal in quoted}
    if values.dtype == _TYPES["date"] and str(_EMPTY_DATE.date()) not in text:
        return values.set((values == _EMPTY_DATE).fill_null(False), None)
    if values.dtype != pl.String:
        return values
    # `Status = 'Died'` must not count a patient typed as 'died' or 'Deceased' among the living.
    synonyms = {word: literals[named] for words in _SYNONYMS for named in words if named in literals for word in words}
    absent = {} if evident == "text" else dict.fromkeys(MISSING)
    values = emptied(values, [word for word in NULLS if word.lower() not in literals])
    spellings = absent | synonyms | literals
    return values.str.to_lowercase().replace_strict(spellings, default=values, return_dtype=pl.String)


def _workable_kinds(
    table: Table, text: str, evident: Mapping[str, Kind], empty: Collection[str], as_text: bool
) -> dict[str, Kind]:
    """The columns' types under which the expression makes sense, with the fewest departures from the evident."""
    options = [_possible_kinds(text, name, kind, name in empty) for name, kind in evident.items()]
    free = len(options) <= 6
    places = [range(len(option) if free or name in empty else 1) for name, option in zip(evident, options, strict=True)]
    cause = "its value is not a number, nor true or false"
    for attempt, choice in enumerate(sorted(islice(product(*places), 4**6), key=sum)):
        kinds = {name: option[place] for name, option, place in zip(evident, options, choice, strict=True)}
        trial = pl.DataFrame({name: pl.Series([None, None], dtype=_TYPES[kind]) for name, kind in kinds.items()})
        try:
            expression = _compile(text, kinds)
            value = trial.select(expression).to_series()
        except pl.exceptions.PolarsError as error:
            cause = cause if attempt else str(error).splitlines()[0]
            continue
        if kinds and len(value) != trial.height:
            cause = "it must give one value a row, and so cannot sum or count rows"
            break
        if "date" in kinds.values() and _compares_time_with_number(expression, trial):
            cause = "it compares a time with a number. Write '2024-01-31', or INTERVAL '30 days'"
        elif as_text or value.dtype.is_numeric() or value.dtype == pl.Boolean:
            return kinds
    raise InputError(f"{table.path}: {text!r} cannot be worked out: {cause}")


def _possible_kinds(text: str, name: str, evident: Kind, empty: bool) -> list[Kind]:
    if evident != "date" or empty:
        return [evident, *(other for other in _TYPES if other != evident)]
    # As text, 26/12/2023 would come after 05/01/2024.
    ordered = re.search(
        rf'(?i){re.escape(name)}"?\s*([<>=!]|(NOT\s+)?(BETWEEN|IN)\b)|[<>=]\s*"?{re.escape(name)}', text
    )
    return ["date"] if ordered else ["date", "text"]


def _compares_time_with_number(expression: pl.Expr, trial: pl.DataFrame) -> bool:
    """Polars would allow it, and take the number as microseconds."""
    parts = expression.meta.pop()
    types = [trial.select(part).dtypes[0] for part in parts]
    mixed = any(kind.is_temporal() for kind in types) and any(kind.is_numeric() for kind in types)
    if mixed and trial.select(expression).dtypes[0] == pl.Boolean:
        return True
    return any(_compares_time_with_number(part, trial) for part in parts)
