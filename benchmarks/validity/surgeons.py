"""False alarms and power for surgeons.

Limits depend on a surgeon's dates and risks, and never on the monitored outcomes. So each surgeon is
planned once by the workflow's stages, and many sets of outcomes are then run under those limits by the plain
recursion here. The first set also goes through `monitor`, which must raise the very same alarms.
"""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.validity.driving import Run, config_of, run
from benchmarks.validity.lines import Line, mean_of
from seqmon._arrays import Floats
from seqmon.outcomes.events import multiply_odds
from seqmon.outcomes.risk_model import expit

FIRST, START, MIDWAY, STOP = dt.date(2016, 1, 1), dt.date(2018, 1, 1), dt.date(2020, 7, 2), dt.date(2023, 1, 1)
BASELINE = {"from": FIRST, "to": START - dt.timedelta(1)}
VOLUMES = (12, 50, 200, 1000)
_YEARS, _PEERS = 5, 25
# Mean Parsonnet scores, for mean risks of about 3% and 12%.
_MIXES = {"low": 3.0, "high": 16.0}
_POWER = {12: 0.13, 50: 0.36, 200: 0.86, 1000: 1.0}


def operations(
    generator: np.random.Generator, surgeon: str, volume: float, scores: Floats, start: dt.date, stop: dt.date
) -> pl.DataFrame:
    days = (stop - start).days
    count = generator.poisson(volume * days / 365.25)
    score = generator.choice(scores, count)
    risk = expit(-3.68 + 0.077 * score)
    dates = np.datetime64(start) + np.sort(generator.integers(days, size=count))
    rows = {"date": dates, "term:score": score, "truth": risk, "events": (generator.random(count) < risk) * 1.0}
    return pl.DataFrame(rows).with_columns(hospital=pl.lit("H"), surgeon=pl.lit(surgeon))


def scores_of(generator: np.random.Generator, mean: float) -> Floats:
    return np.minimum(generator.gamma(1.1, mean / 1.1, 5000), 70).round()


def false_alarms(generator: np.random.Generator, effort: float, real: Path | None) -> Iterator[Line]:
    for volume in VOLUMES:
        for mix, mean in _MIXES.items():
            scores, case = scores_of(generator, mean), f"{volume:,} a year, {mix} case mix"
            count, runs = max(3, round(effort * 100 / volume**0.4)), round(40_000 / volume**0.45)
            for doubling, label, target in ((False, "", (0.007, 0.012)), (True, ", volume doubles", (0, 0.013))):
                careers = [_career(generator, str(number), volume, scores, doubling) for number in range(count)]
                planned = _planned(careers, known=True)
                rates = [_alarms(generator, planned, str(number), runs).mean() / _YEARS for number in range(count)]
                yield mean_of(f"{case}, known risks{label}", rates, target)

            fits = max(4, round(24 * effort))
            fitted = np.array([_fitted(generator, volume, scores, rank, fits, runs) for rank in range(fits)])
            yield mean_of(f"{case}, fitted", fitted[:, 0], (0, 0.013), ranked=True)
            yield mean_of(f"{case}, fitted, volume doubles", fitted[:, 1], (0, 0.013), ranked=True)


def power(generator: np.random.Generator, effort: float, real: Path | None) -> Iterator[Line]:
    if real is None:
        return
    scores = pl.read_csv(real / "cardiac_surgery.csv")["Parsonnet"].cast(pl.Float64).to_numpy()
    for volume, wanted in _POWER.items():
        count = max(3, round(effort * 400 / volume**0.55))
        careers = [operations(generator, str(n), volume, scores, FIRST, dt.date(2020, 1, 1)) for n in range(count)]
        planned = _planned(careers, known=True)
        found = [np.mean(_alarms(generator, planned, str(number), 1000, 2.0) > 0) for number in range(count)]
        yield mean_of(f"{volume:,} a year", found, (wanted - 0.04, min(wanted + 0.04, 1)))


def _career(generator: np.random.Generator, name: str, volume: int, scores: Floats, doubling: bool) -> pl.DataFrame:
    later = operations(generator, name, volume * (1 + doubling), scores, MIDWAY, STOP)
    return pl.concat([operations(generator, name, volume, scores, FIRST, MIDWAY), later])


def _fitted(generator: np.random.Generator, volume: int, scores: Floats, rank: int, of: int, runs: int) -> list[float]:
    """The yearly rates of a steady and a doubling surgeon, under one fit.

    The baseline is the one of this rank, by its deaths, among so many drawn. Over all ranks that is a fair
    sample of baselines, and a far more even one than chance would give.
    """
    careers = [_career(generator, name, volume, scores, name == "doubling") for name in ("steady", "doubling")]
    careers += [operations(generator, f"peer {n}", volume, scores, FIRST, START) for n in range(_PEERS - 2)]
    rows = pl.concat(careers)
    early, late = rows.filter(pl.col("date") < START), rows.filter(pl.col("date") >= START)
    drawn = generator.random((of, len(early))) < early["truth"].to_numpy()
    deaths = drawn[np.argsort(drawn.sum(axis=1), kind="stable")[rank]] * 1.0
    planned = _planned([early.with_columns(events=deaths), late], known=False)
    return [_alarms(generator, planned, name, runs // 2).mean() / _YEARS for name in ("steady", "doubling")]


def _planned(careers: list[pl.DataFrame], *, known: bool) -> Run:
    rows = pl.concat(careers).sort("date", maintain_order=True)
    risk = {"intercept": -3.68, "coefficients": {"score": 0.077}} if known else {"fit": ["score"]}
    config = config_of("operations", baseline=BASELINE, risk=risk, supporting=[])
    as_of = dt.date(rows["date"][-1].year, 12, 31)
    return run(config, rows, as_of, lambda unit: unit.kind == "surgeon" and not unit.code.startswith("peer"))


def _alarms(generator: np.random.Generator, planned: Run, surgeon: str, runs: int, odds_ratio: float = 1.0) -> Floats:
    """The number of alarms in each set of outcomes."""
    limits = planned.limits.filter(unit=surgeon, chart="primary").select("start", "limit")
    cases = planned.scored.filter(surgeon=surgeon, state="monitored").join_asof(
        limits, left_on="date", right_on="start"
    )
    sums, alarms, first_set = np.zeros(runs + 1), np.zeros(runs + 1), []
    for index, (risk, truth, event, limit) in enumerate(cases.select("risk", "truth", "events", "limit").rows(), 1):
        deaths = generator.binomial(runs, multiply_odds(truth, odds_ratio))
        died = 1 + generator.choice(runs, deaths, replace=False, shuffle=False)
        died = np.append(died, 0) if event else died
        sums -= math.log1p(risk)
        sums[died] += math.log(2)
        np.maximum(sums, 0, out=sums)
        alarmed = died[sums[died] >= limit]
        sums[alarmed] = 0
        alarms[alarmed] += 1
        first_set += [index] * (0 in alarmed)
    if first_set != planned.found.signals.filter(unit=surgeon, level="alarm")["index"].to_list():
        raise AssertionError(f"the study's recursion and the workflow's differ for surgeon {surgeon}")
    return alarms[1:]
