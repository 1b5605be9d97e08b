import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from seqmon.monitoring.status import STATUSES, q_values


@pytest.fixture(scope="module")
def quiet(make):
    return make.ed(make.weeks(1))


def status_given(make, quiet, conditions, closed=False):
    """Of unit 0, when just these statuses' conditions hold."""
    today = quiet.watch.pooled.as_of
    silent = 1000 if "inactive" in conditions else 21 if "no_data" in conditions else 0
    own = {
        "last_case": today - dt.timedelta(silent),
        "has_baseline": "no_baseline" not in conditions,
        "last_alert": today - dt.timedelta(181 if "alert" in conditions else 182),
        "power": 0.19 if "too_few" in conditions else 0.2,
    }
    units = quiet.found.units.with_columns(
        pl.when(pl.col("unit") == "0").then(value).otherwise(name).alias(name) for name, value in own.items()
    )
    dates = {"better": today - dt.timedelta(181 if "better" in conditions else 182)}
    dates |= {"alarm": today - dt.timedelta(300)} if "alarm" in conditions else {}
    signals = pl.DataFrame({"level": list(dates), "date": list(dates.values())}).join(
        units.filter(unit="0").select("indicator", "kind", "unit"), how="cross"
    )
    return make.statuses(quiet._replace(found=quiet.found._replace(units=units, signals=signals)), closed)["0"][
        "status"
    ]


@pytest.mark.parametrize("status", STATUSES)
def test_each_status_wins_over_all_that_come_after_it(make, quiet, status):
    # A unit that has gone for good is not also late.
    conditions = set(STATUSES[STATUSES.index(status) :]) - ({"inactive"} if status == "no_data" else set())
    assert status_given(make, quiet, conditions) == status


def test_a_closed_alarm_no_longer_sets_the_status(make, quiet):
    assert status_given(make, quiet, {"alarm"}, closed=True) == "no_signal"


def test_when_every_extract_stops_every_unit_has_no_data(make):
    rows = make.weeks(1)
    run = make.ed(rows, rows["date"][-1] + dt.timedelta(30))
    assert {unit["status"] for unit in make.statuses(run, closed=True).values()} == {"no_data"}


@pytest.mark.parametrize("seed", range(5))
def test_q_values_match_scipy_with_ties_and_units_that_have_none(seed):
    generator = np.random.default_rng(seed)
    chances = np.where(generator.random(40) < 0.2, np.nan, (generator.random(40) ** 3).round(2))
    found = pl.DataFrame({"p": chances}, nan_to_null=True).select(q_values(pl.col("p"))).to_series().to_numpy()
    known = ~np.isnan(chances)
    assert found[known] == pytest.approx(false_discovery_control(chances[known]))
    assert np.isnan(found[~known]).all()
