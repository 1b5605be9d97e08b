"""Regions, which are groups of hospitals: each row's region, and the periods for which a region's counts are whole."""

from collections.abc import Iterator

import polars as pl

from seqmon.config.model import Config
from seqmon.config.sources import Source, Units
from seqmon.config.unit_kinds import HOSPITAL, REGION
from seqmon.monitoring.core import notices
from seqmon.monitoring.core.notices import Notice

_MOST_NAMED = 10


def region_of(hospital: pl.Expr, units: Units) -> pl.Expr:
    """Return an expression for the region of the hospitals with these codes. It is null for one that has none."""
    return hospital.replace_strict(units.hospital_regions(), default=None, return_dtype=pl.String)


def with_regions(rows: pl.DataFrame, units: Units) -> pl.DataFrame:
    """Give an indicator's ingested rows a `region` column, unless none of their hospitals is in a region."""
    if not units.regions:
        return rows
    region = region_of(pl.col(HOSPITAL.name), units).cast(rows.schema[HOSPITAL.name]).alias(REGION.name)
    regions = rows.lazy().select(region).collect(engine="streaming").to_series().rechunk()
    return rows.with_columns(regions) if regions.count() else rows


def notices_of_hospitals_left_out(rows: pl.DataFrame, config: Config, source: Source) -> Iterator[Notice]:
    """Name the hospitals of these rows that are in no region, if the config has regions. A mistyped code shows here."""
    if config.units.regions and source.columns.hospital:
        codes = sorted(set(rows[HOSPITAL.name].unique()) - config.units.hospital_regions().keys())
        if codes:
            named = ", ".join(codes[:_MOST_NAMED]) + (", …" if codes[_MOST_NAMED:] else "")
            yield notices.note("no_region", count=len(codes), hospitals=named)


def incomplete_periods(rows: pl.DataFrame, inactive_after_days: int) -> pl.Series:
    """Return the dates of the periods in which one region's rows of counts lack a hospital that is awaited.

    A hospital is awaited if it had cases in the region's previous period, or at most `inactive_after_days` before. That
    depends on earlier periods alone, so a hospital that opens or closes changes no earlier result.
    """
    date = pl.col("date")
    received = rows.group_by("date", HOSPITAL.name).agg(
        is_received=~pl.col("cases").has_nulls(), last_with_cases=date.filter(pl.col("cases") > 0).first()
    )
    periods = rows.select(date.unique().sort()).with_columns(previous=date.shift())
    every = periods.join(rows.select(pl.col(HOSPITAL.name).unique()), how="cross")
    every = every.join(received, on=["date", HOSPITAL.name], how="left").sort("date")
    last = pl.col("last_with_cases").forward_fill().over(HOSPITAL.name)
    is_awaited = ((date - last).dt.total_days() <= inactive_after_days) | (last == pl.col("previous"))
    return every.filter(is_awaited & ~pl.col("is_received").fill_null(False))["date"].unique()
