import time
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from seqmon.pipeline import progress
from seqmon.pipeline.progress import Progress, showing_progress


def lines_of(total, seconds_for, monkeypatch):
    """The lines that a job leaves, when its units take these times on a simulated clock."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    file, lines = Path("logs/progress/design 1-of-2.txt"), []
    for unit in Progress("design 1-of-2", "units", total).counting(range(total)):
        if file.exists():
            lines.append(file.read_text())
            file.unlink()
        clock.now += seconds_for(unit)
    return lines


def test_a_long_job_gives_its_count_and_the_time_left_at_its_latest_pace(tiny, monkeypatch):
    lines = lines_of(1200, lambda unit: 5 if unit < 2 else 0.25, monkeypatch)
    assert lines[:2] == ["design 1-of-2: 2 of 1,200 units", "design 1-of-2: 42 of 1,200 units, about 5 min left"]
    assert lines[-1] == "design 1-of-2: 1,162 of 1,200 units, about 10 s left"


def test_a_short_job_says_nothing(tiny, monkeypatch):
    assert lines_of(30, lambda _: 0.25, monkeypatch) == []


def test_each_long_step_counts_up_to_its_total(alarmed, monkeypatch):
    jobs = []
    make = Progress.__init__
    monkeypatch.setattr(Progress, "__init__", lambda self, *given: (make(self, *given), jobs.append(self))[0])
    alarmed.configure(shards=2)
    alarmed.run(pages=True)
    assert all(job._done == job._total for job in jobs)
    for step in ("design", "monitor", "render_html"):
        assert sum(job._total for job in jobs if job._job.startswith(step)) == 5


def test_a_run_prints_each_line_once_and_none_of_an_earlier_run(tiny, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOOKS", 0.01)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(0, 20).__next__))
    list(Progress("earlier", "units", 2).counting("ab"))
    with showing_progress():
        list(Progress("monitor", "units", 2).counting("ab"))
        for _ in range(3000):
            if not list(Path("logs/progress").glob("*.txt")):
                break
            time.sleep(0.01)
    assert capsys.readouterr().err == "  monitor: 1 of 2 units, about 20 s left\n"
