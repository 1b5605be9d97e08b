"""SQL as an analyst means it, where polars would refuse it or silently do something else."""

import re
from collections.abc import Collection

import polars as pl

_DAY, _NUMBER = r"'\d{4}-\d\d-\d\d'", r"'(-?\d+(?:\.\d+)?)'"


def compile_sql(text: str, dates: Collection[str] = ()) -> pl.Expr:
    """`dates` names the columns that hold dates."""
    text = re.sub(r"""('[^']*'|"[^"]*")|(?i:\bLIKE\b)""", lambda found: found[1] or "ILIKE", text)
    # An empty cell is null.
    text = re.sub(r"""(?<=[\w"])\s*(=|<>|!=)\s*''(?!')""", lambda found: f" IS {'NOT ' * (found[1] != '=')}NULL", text)
    text = re.sub(r"(?i)(?:TIMESTAMP\s+)?'(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d)(:\d\d)?'", _timestamp, text)
    # As text, '9' comes after '18'.
    text = re.sub(rf"(?<!<)(<=?|>=?)\s*{_NUMBER}", r"\1 \2", text)
    text = re.sub(rf"(?i)BETWEEN\s+{_NUMBER}\s+AND\s+{_NUMBER}", r"BETWEEN \1 AND \2", text)
    if dated := [re.escape(name) for name in dates]:
        column = "(" + "|".join(rf'"{name}"|(?<![\w"]){name}(?![\w"(])' for name in dated) + ")"
        if not re.search(r"(?i)\bINTERVAL\b", text):
            days = r"(CAST(CAST(\1 AS DATE) AS INTEGER) - CAST(CAST(\2 AS DATE) AS INTEGER))"
            text = re.sub(rf"{column}\s*-\s*{column}", days, text)
        text = re.sub(rf"{column}\s*([-+])\s*(\d+)(?![\d.]|\s*[*/])", r"\1 \2 INTERVAL '\3 days'", text)
        # A time of day is within its date.
        text = re.sub(
            rf"{column}(?=\s*(?i:[<>=!]+|(?:NOT\s+)?BETWEEN)\s*(?i:DATE\s+)?{_DAY})", r"CAST(\1 AS DATE)", text
        )
    return pl.sql_expr(re.sub(rf"(?i)(?:\bDATE\s+)?({_DAY})", r"DATE \1", text))


def _timestamp(found: re.Match[str]) -> str:
    return f"TIMESTAMP '{found[1]} {found[2]}{found[3] or ':00'}'"
