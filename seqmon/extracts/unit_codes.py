"""Giving each row the final code of each of its units, and checking that the codes look right."""

import polars as pl

from seqmon.config.model import Config
from seqmon.config.sources import Source, Units
from seqmon.config.unit_kinds import INGESTED_KINDS, OPTIONAL_KINDS, UNIT_KINDS, UnitKind
from seqmon.errors import InputError

# A column with nearly as many units as rows is probably a column of ids. These are the numbers of units from which
# it is noted and refused. One week's counts rightly have a row for each unit, so counts have a far higher limit.
_SUSPECT_UNITS_A_ROW = 0.9
_UNITS_NOTED = 50
_UNITS_REFUSED = 1_000
_UNITS_REFUSED_IN_COUNTS = 20_000


def resolve_aliases(units: Units, kind: str) -> pl.Expr:
    """Return the column for this kind of unit, with each alias in the config replaced by its unit's own code."""
    aliases = units.aliases(kind)
    return pl.col(kind).replace(aliases) if aliases else pl.col(kind)


def check_number_of_units(used: pl.LazyFrame, name: str, source: Source, rows: int) -> list[str]:
    """Return a note if nearly every row has a unit of its own, as when the config names a column of ids by mistake.

    Raise InputError if there are very many such units. `name` is the source's name, and `rows` is the number of its
    used rows before any were added up.
    """
    is_total = source.row_kind.is_period_total
    noted_from = _UNITS_REFUSED_IN_COUNTS if is_total else _UNITS_NOTED
    refused_from = _UNITS_REFUSED_IN_COUNTS if is_total else _UNITS_REFUSED
    notes = []
    for kind, column in source.unit_columns.items():
        units = len(_distinct(used, kind))
        if units >= noted_from and units > _SUSPECT_UNITS_A_ROW * rows:
            question = (
                f"sources.{name}.columns.{kind}: {column!r} has {units:,} different {UNIT_KINDS[kind].plural} in "
                f"{rows:,} rows. Is it the column of the cases' ids? If so, name the {kind}'s column instead."
            )
            if units >= refused_from:
                raise InputError(question)
            notes.append(question)
    return notes


def with_final_codes(rows: pl.LazyFrame, config: Config, source: Source) -> tuple[pl.LazyFrame, list[str]]:
    """Give the rows a `hospital` and a `surgeon`, with the codes that reports use. Return them with any notes.

    Without a hospital column, the one hospital is named after the authority, and any other kind that the source lacks
    is null. A merged unit gets the code of the unit that includes it.
    """
    notes = []
    if not source.columns.hospital:
        rows = rows.with_columns(hospital=pl.lit(config.authority))
    for name in OPTIONAL_KINDS:
        if name not in source.unit_columns:
            rows = rows.with_columns(pl.lit(None, pl.String).alias(name))
        elif missing := rows.select(pl.col(name).null_count()).collect(engine="streaming").item():
            notes.append(f"{missing:,} rows name no {name}, and count only for their hospital.")
    for kind in source.kinds_coded_within_parent:
        assert kind.parent
        qualified = pl.format("{} ({})", kind.name, kind.parent)
        rows = rows.with_columns(qualified.replace(config.units.aliases(kind.name)).alias(kind.name))
    for kind in map(UNIT_KINDS.__getitem__, INGESTED_KINDS):
        if mergers := config.units.mergers(kind.name):
            rows = rows.with_columns(pl.col(kind.name).replace(mergers))
        notes += _note_similar_codes(_distinct(rows, kind.name), kind)
    return rows, notes


def _distinct(rows: pl.LazyFrame, kind: str) -> pl.Series:
    """Return each code of this kind of unit that the rows have, once."""
    return rows.select(kind).unique().collect(engine="streaming").to_series()


def _note_similar_codes(codes: pl.Series, kind: UnitKind) -> list[str]:
    """Return a note on each set of codes that differ only in case, accents, spaces, punctuation or leading zeros."""
    distinct = codes.drop_nulls().sort().to_frame("code")
    lower_case = pl.col("code").str.normalize("NFKD").str.to_lowercase()
    simplified = lower_case.str.replace_all(r"[\s.,'’\p{M}-]", "").str.strip_chars_start("0")
    groups = distinct.group_by(simplified.alias("simplified"), maintain_order=True).agg("code")
    return [
        f"{' and '.join(map(repr, spellings))} are taken as different {kind.plural}. "
        f"If they are one, give it `aliases` under units.{kind.plural}."
        for spellings in groups["code"].to_list()
        if len(spellings) > 1
    ]
