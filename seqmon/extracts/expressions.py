"""What the config may write in place of a column's name: an expression in polars' SQL syntax."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from itertools import product
from typing import Literal

import polars as pl

from seqmon.errors import InputError
from seqmon.extracts.cells import Parsed, is_missing
from seqmon.extracts.tables import Table

Kind = Literal["number", "text", "flag", "date"]
Parser = Callable[[str, Kind], Parsed]

_TYPES: Mapping[Kind, pl.DataType] = {
    "number": pl.Float64(),
    "text": pl.String(),
    "flag": pl.Boolean(),
    "date": pl.Datetime("us"),
}
_SYNTAX = re.compile(r"""[-+*/%<>=()'"|]|\b(AND|OR|NOT|IS|IN|LIKE|BETWEEN|CASE)\b""", re.IGNORECASE)


def _compile(text: str) -> pl.Expr:
    # SQL would compare '2024-01-31' with a date as text.
    return pl.sql_expr(re.sub(r"(?i)(?:DATE\s+)?('\d{4}-\d\d-\d\d')", r"DATE \1", text))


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


def evident_kind(name: str, table: Table, parse: Parser) -> Kind:
    """What most of a column's cells are, so that one dirty cell is an error and not a change of type."""
    known = int((~is_missing(table.text(name))).sum())
    kinds: tuple[Kind, ...] = ("number", "date")
    return next((kind for kind in kinds if parse(name, kind).wrong.sum() <= known / 2), "text")


def evaluate(table: Table, text: str, parse: Parser, *, as_text: bool = False) -> tuple[pl.Series, list[Parsed]]:
    """An expression's value for each row, and the columns that it read."""
    expression, names = _compile(text), names_in(text)
    evident = ["text" if as_text else evident_kind(name, table, parse) for name in names]
    kinds = _workable_kinds(table, text, expression, dict(zip(names, evident, strict=True)), as_text)
    read = {name: parse(name, kind) for name, kind in kinds.items()}
    # `Status = 'Died'` must not count a patient typed as 'died' among the living.
    literals = {literal.lower(): literal for literal in re.findall(r"'([^']*)'", text)}
    columns = {name: parsed.values for name, parsed in read.items()}
    for name in (name for name, kind in kinds.items() if kind == "text" and literals):
        columns[name] = columns[name].str.to_lowercase().replace_strict(literals, default=columns[name])
    try:
        frame = pl.DataFrame({"\0row": table.rows, **columns})
        return frame.with_columns(expression.alias("\0value"))["\0value"].alias(text), list(read.values())
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{table.path}: {text!r} cannot be worked out: {str(error).splitlines()[0]}") from None


def _workable_kinds(
    table: Table, text: str, expression: pl.Expr, evident: dict[str, Kind], as_text: bool
) -> dict[str, Kind]:
    """The columns' types under which the expression makes sense, with the fewest departures from the evident."""
    options = [[kind, *(other for other in _TYPES if other != kind)] for kind in evident.values()]
    places = [range(len(_TYPES) if len(options) <= 6 else 1)] * len(options)
    cause = "its value is not a number, nor true or false"
    for attempt, choice in enumerate(sorted(product(*places), key=sum)):
        kinds = {name: option[place] for name, option, place in zip(evident, options, choice, strict=True)}
        trial = pl.DataFrame({name: pl.Series([None, None], dtype=_TYPES[kind]) for name, kind in kinds.items()})
        try:
            value = trial.select(expression).to_series()
        except pl.exceptions.PolarsError as error:
            cause = cause if attempt else str(error).splitlines()[0]
            continue
        if kinds and len(value) != trial.height:
            cause = "it must give one value a row, and so cannot sum or count rows"
            break
        if as_text or value.dtype.is_numeric() or value.dtype == pl.Boolean:
            return kinds
    raise InputError(f"{table.path}: {text!r} cannot be worked out: {cause}")
