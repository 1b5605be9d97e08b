"""What a paper's module provides, and the four tables made from it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

import polars as pl

from seqmon.design.figure import Figure

_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Row:
    """One printed figure, beside a `reference` that was recomputed without seqmon."""

    table: str
    procedure: str
    setting: str
    measure: str
    printed: str
    reference: float
    reference_error: float
    verdict: str
    """Whether the printed figure `agrees` with the reference, or `differs`."""

    @property
    def settings(self) -> dict[str, str]:
        """The setting's `name=value` words, less any in brackets, which are results."""
        return dict(word.split("=") for word in self.setting.split() if "=" in word and not word.startswith("("))


class Erratum(NamedTuple):
    where: str
    explanation: str
    """What is wrong and what is right, in a sentence or two."""
    explains: Callable[[Row], bool] | None = None
    """Which of the rows that differ it accounts for."""


class Point(NamedTuple):
    """One point of a curve. A `figure` has a chart for each `panel`, and a line for each `series`."""

    figure: str
    panel: str
    series: str
    x_name: str
    x: float
    y_name: str
    y: float


class Finding(NamedTuple):
    """A conclusion of the paper, and whether seqmon's figures bear it out."""

    claim: str
    measured: str
    holds: bool


@dataclass(frozen=True)
class Paper:
    name: str
    """Also the name of its file in `published`."""
    citation: str
    recompute: Callable[[Row], Figure]
    is_quick: Callable[[Row], bool]
    """The rows of a quick run, which should take a few seconds in all."""
    errata: Sequence[Erratum] = ()
    curves: Callable[[bool], Iterable[Point]] = lambda quick: ()
    findings: Callable[[pl.DataFrame], Iterable[Finding]] = lambda curves: ()
    """From the table of curves."""
    tolerance: float = 0.001
    """The relative difference allowed between two deterministic values."""

    def rows(self, quick: bool = False) -> list[Row]:
        text = published(self.name, infer_schema=False).cast({"recomputed": pl.Float64, "std_error": pl.Float64})
        return [row for cells in text.iter_rows() if self.is_quick(row := Row(*cells)) or not quick]

    def matches(self, row: Row, found: Figure) -> bool:
        """Within four combined standard errors if either value was simulated, and otherwise within `tolerance`."""
        if found.method == "simulation" or row.reference_error:
            return abs(found - row.reference) <= _STANDARD_ERRORS * math.hypot(found.error, row.reference_error)
        return abs(found - row.reference) <= self.tolerance * abs(row.reference)

    def comparison(self, rows: Iterable[Row]) -> pl.DataFrame:
        """Each row, with seqmon's `value`, and for a printed figure that differs the `erratum` that says why."""
        compared = []
        for row in rows:
            found = self.recompute(row)
            causes = (erratum.where for erratum in self.errata if erratum.explains and erratum.explains(row))
            compared.append(
                vars(row)
                | {"value": float(found), "error": found.error, "method": found.method}
                | {
                    "matches": self.matches(row, found),
                    "erratum": next(causes, None) if row.verdict == "differs" else None,
                }
            )
        return pl.DataFrame(compared, schema_overrides={"erratum": pl.String})

    def curve_tables(self, quick: bool = False) -> dict[str, pl.DataFrame]:
        curves = _table(self.curves(quick), Point)
        return {"curves": curves, "findings": _table(self.findings(curves), Finding)}

    def errata_table(self) -> pl.DataFrame:
        rows = [(erratum.where, erratum.explanation) for erratum in self.errata]
        return pl.DataFrame(rows, schema={"where": pl.String, "explanation": pl.String}, orient="row")


def published(name: str, *, infer_schema: bool = True) -> pl.DataFrame:
    return pl.read_csv((files(__package__) / "published" / f"{name}.csv").read_bytes(), infer_schema=infer_schema)


def _table(rows: Iterable[tuple[object, ...]], kind: type) -> pl.DataFrame:
    types = kind.__annotations__
    plain = [tuple(type_(cell) for type_, cell in zip(types.values(), row, strict=True)) for row in rows]
    return pl.DataFrame(plain, schema=types, orient="row")
