"""Simulated ED visits, whose weeks are seasonal, autocorrelated and overdispersed."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.demo import world
from seqmon.demo.world import Size

_TARGET_MINUTES, _STAY_SPREAD = 240, 0.75
_HOURS = np.array([2, 2, 1, 1, 1, 1, 2, 3, 5, 6, 7, 7, 7, 6, 6, 6, 6, 6, 6, 6, 5, 4, 3, 3])


def _shares_within_target(size: Size, generator: np.random.Generator, winter: Floats) -> Floats:
    """`[week, hospital]`."""
    wander = np.zeros((world.WEEKS, size.hospitals))
    for week in range(world.WEEKS):
        wander[week] = 0.4 * wander[week - 1] + generator.normal(0, 0.16, size.hospitals)
    levels = np.resize([2.75, 1.75, 2.3, 2.45, 3.1, 2.05], size.hospitals)
    better = world.BETTER_DEPARTMENT
    wander[world.day_number(better.start) // 7 :, better.unit - 1] += np.log(better.size)
    shares = 1 / (1 + np.exp(-(levels - 0.25 * winter[:, None] + wander)))
    planted = world.WORSE_DEPARTMENT
    shares[world.day_number(planted.start) // 7 :, planted.unit - 1] -= planted.size
    return shares


def visits_by_quarter(size: Size, generator: np.random.Generator) -> Iterator[pl.DataFrame]:
    """Thirteen weeks at a time, so that a nation's visits are never all in memory."""
    winter = np.cos(2 * np.pi * (np.arange(world.WEEKS) - 2) / 52.18)
    busyness = generator.lognormal(0, 0.45, size.hospitals)
    volumes = np.outer(1 - 0.05 * winter, busyness / busyness.sum()) * size.visits / world.WEEKS
    quantiles = np.vectorize(NormalDist().inv_cdf)(_shares_within_target(size, generator, winter))
    codes, numbered = pl.Series(map(world.hospital_code, range(1, size.hospitals + 1))), 0
    for first in range(0, world.WEEKS, 13):
        counts = generator.poisson(volumes[first : first + 13])
        week, hospital = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), size.hospitals)
        week, count = week + first, len(week)
        hour = 24 * (7 * week + generator.integers(7, size=count)) + generator.choice(
            24, count, p=_HOURS / _HOURS.sum()
        )
        arrival = np.datetime64(world.FIRST_DAY, "m") + 60 * hour + generator.integers(60, size=count)
        stay = _TARGET_MINUTES * np.exp(_STAY_SPREAD * (generator.standard_normal(count) - quantiles[week, hospital]))
        departure = arrival + np.ceil(stay).astype(np.int64)
        times = {"Arrived": arrival.astype("datetime64[ms]"), "Left": departure.astype("datetime64[ms]")}
        visits = pl.DataFrame({"Site": codes.gather(hospital), **times}).sort("Arrived", maintain_order=True)
        yield visits.select(pl.format("V{}", pl.int_range(pl.len()) + numbered + 1).alias("VisitID"), pl.all())
        numbered += count


def weekly_counts(visits: pl.DataFrame) -> pl.DataFrame:
    week_ending = pl.col("Arrived").dt.truncate("1w").dt.date().dt.offset_by("6d").alias("WeekEnding")
    within = (pl.col("Left") - pl.col("Arrived")).dt.total_minutes() <= _TARGET_MINUTES
    return (
        visits.group_by(week_ending, "Site").agg(Attendances=pl.len(), Within4h=within.sum()).sort("WeekEnding", "Site")
    )
