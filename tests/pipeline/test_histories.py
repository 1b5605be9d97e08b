"""However a workspace came to its extracts and its config, its tables are those of a fresh run on them."""

import copy
import os
import random
import shutil
import time
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqmon._files import CACHE
from seqmon.monitoring.limits import simulated_limits
from seqmon.monitoring.limits.in_control_cusum import InControlCusum
from seqmon.pipeline import results
from tests.pipeline import killing
from tests.pipeline.tiny import Tiny, day

SURGEONS = {f"S{number}": f"H{number % 2}" for number in range(5)}
INDICATOR_CHANGES = [
    {"false_alarms": {"alert": 0.1, "alarm": 0.02}},
    {"primary": {"procedure": "cusum", "odds_ratio": 3}},
    {"compare_with": "peers"},
    {"follow_up_days": 30},
    {"risk": {"fit": ["score"]}},
    {"baseline": {"from": str(day(30)), "to": str(day(199))}},
]
OTHER_CHANGES = [{"seed": 5}, {"shards": 2}, {"units": {"regions": {"All": {"hospitals": ["H0", "H1"]}}}}]


class Killed(BaseException):
    pass


class History:
    """A workspace of simulated operations, and the things that can happen to it."""

    def __init__(self, tiny, seed):
        self.tiny, self.chance, self.draws = tiny, random.Random(seed), np.random.default_rng(seed)
        self.cases, self.days, self.files = {}, 0, count(10)
        self.indicator = tiny.config["indicators"]["mortality"]
        self.indicator |= {"primary": {"procedure": "cusum"}, "supporting": ["ewma"]}
        tiny.configure()
        # The second monitoring year begins on day 566.
        self.weeks(79)

    def drop(self, rows):
        self.cases |= {row["id"]: row for row in rows}
        self.tiny.drop(f"{next(self.files)}.csv", rows)

    def weeks(self, weeks=None):
        days = range(self.days, self.days + 7 * (weeks or self.chance.choice([1, 1, 5])))
        self.days = days.stop
        rows = []
        for number in days:
            for surgeon, hospital in SURGEONS.items():
                score = int(self.draws.integers(10))
                died = int(self.draws.random() < 0.03 + 0.01 * score)
                place = {"date": day(number), "hospital": hospital, "surgeon": surgeon}
                rows.append({"id": f"{surgeon}-{number}", **place, "score": score, "died": died})
        self.drop(rows)

    def correct_outcomes(self):
        self.drop([row | {"died": 1 - row["died"]} for row in self.chance.sample(list(self.cases.values()), 6)])

    def move_cases(self):
        """They are monitored cases, so that the risk model, and with it most keys of the cache, stay as they were."""
        monitored = [row for row in self.cases.values() if row["date"] > day(199)]
        self.drop([row | {"surgeon": "S0", "hospital": "H0"} for row in self.chance.sample(monitored, 4)])

    def change_indicator(self, change):
        self.indicator |= change
        self.tiny.configure()

    def events(self, changes):
        """Each kind of event at least once, in a random order. A run follows each."""
        events = [self.weeks, self.weeks, self.correct_outcomes, self.move_cases]
        events += [lambda change=change: self.change_indicator(change) for change in changes]
        events.append(lambda: self.tiny.configure(**self.chance.choice(OTHER_CHANGES)))
        return self.chance.sample(events, len(events))

    def fresh(self, monkeypatch):
        """A new workspace, as the current folder, with the last version of each case and the last config."""
        once = Tiny(self.tiny.folder.with_name("once"))
        monkeypatch.chdir(once.folder)
        once.configure(**copy.deepcopy(self.tiny.config) | {"shards": 1})
        once.drop("all.csv", list(self.cases.values()))
        return once


def tables(tiny):
    folder = tiny.folder / "results"
    patterns = [f"monitor/*/{name}-*" for name in ("points", "periods", "charts", "signals", "units")]
    shards = tiny.config["shards"]
    found = {"status": (folder / "status.csv").read_text()}
    for pattern in ("design/*", *patterns):
        files = [file for file in folder.glob(pattern) if f"-of-{shards}" in file.relative_to(folder).parts[1]]
        rows = pl.read_parquet(files).sort("indicator", "kind", "unit", maintain_order=True)
        found[pattern] = rows.write_csv()
    return found


def run_until_killed(tiny, writes, monkeypatch):
    """Every file is put in place by a rename, so a kill at any moment is a kill before one of them."""
    rename, renames = os.replace, count()

    def replace(*paths):
        if next(renames) >= writes:
            raise Killed
        rename(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        with pytest.raises(Killed):
            tiny.run()


@pytest.mark.parametrize("seed", range(3))
def test_any_weeks_corrections_config_changes_and_kills_give_the_tables_of_a_fresh_run(tiny, monkeypatch, seed):
    history = History(tiny, seed)
    tiny.run()
    for event in history.events(INDICATOR_CHANGES[seed::3]):
        event()
        if history.chance.random() < 0.3:
            run_until_killed(tiny, history.chance.randrange(8), monkeypatch)
        else:
            tiny.run()
    tiny.run()
    once = history.fresh(monkeypatch)
    # The fresh run also takes its units in several batches, as a large authority's would.
    monkeypatch.setattr(results, "_ROWS_A_BATCH", 1000)
    once.run()
    assert len(list(Path("results/monitor").glob("*/units-*"))) == 3
    assert tables(tiny) == tables(once)


def test_the_workflow_itself_reruns_all_that_such_a_history_changes(tiny, monkeypatch):
    history = History(tiny, seed=3)
    words = ("run", "--until", "summarise")
    tiny.command(*words).check_returncode()
    for place, event in enumerate(history.events(INDICATOR_CHANGES[:1])):
        event()
        if place == 1:
            process = killing.start(tiny, words)
            time.sleep(history.chance.uniform(2, 5))
            killing.kill(process, "group")
        elif place % 2:
            killing.run_again(tiny, words)
    once = history.fresh(monkeypatch)
    once.run()
    assert tables(tiny) == tables(once)


def test_deleting_the_cache_changes_nothing_but_the_work(tiny, monkeypatch):
    history = History(tiny, seed=4)
    solved = []
    for owner, name in ((InControlCusum, "limit_for"), (simulated_limits, "simulate_limits")):
        solve = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, solve=solve, **by: solved.append(solve) or solve(*given, **by))
    history.weeks(2)
    tiny.run()
    history.weeks(1)
    solved.clear()
    tiny.run()
    with_cache = tables(tiny)
    assert not solved

    shutil.rmtree(CACHE)
    tiny.run()
    assert len(set(solved)) == 2
    assert tables(tiny) == with_cache
