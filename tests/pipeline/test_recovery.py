import time

from seqmon.report import pdf
from tests.pipeline import killing
from tests.pipeline.tiny import day, seqmon


def wait_for(tiny, process, pattern, since):
    """Until a job's log shows that the run has come that far."""
    while not any(path.lstat().st_mtime > since for path in tiny.folder.glob(pattern)):
        assert process.poll() is None
        time.sleep(0.02)


def test_after_three_kills_the_next_run_ends_as_an_unbroken_one_and_later_runs_do_only_what_is_due(
    tmp_path, monkeypatch
):
    (tmp_path / "killed").mkdir()
    monkeypatch.chdir(tmp_path / "killed")
    tiny = killing.before_the_week(tmp_path / "killed", lambda tiny: tiny.run(pages=True))
    unbroken = killing.copy_of(tiny, tmp_path / "unbroken")
    monkeypatch.chdir(unbroken.folder)
    unbroken.run(day(306), pages=True, pdf=pdf.can_print())

    for target, log in (("group", "ingest/*.log"), ("group", "render_html/*.log"), ("parent", "score.log")):
        since, process = time.time(), killing.start(tiny)
        wait_for(tiny, process, f"logs/{log}", since)
        assert killing.kill(process, target)
        assert killing.is_whole(tiny)
    (tiny.folder / "reports/.partial-left").mkdir()
    killing.run_again(tiny)
    assert killing.outcome(tiny) == killing.outcome(unbroken)
    assert tiny.alarms("Ames")[0]["owner"] == "Director"
    assert "Nothing to be done" in tiny.command(*killing.RUN).stderr

    monkeypatch.chdir(tiny.folder)
    assert seqmon("review", tiny.alarms("Ames")[0]["id"], "--stage", "closed") == 0
    planned = tiny.command(*killing.RUN, "--dry-run").stdout
    assert all(f"rule {name}:" in planned for name in ("summarise", "reconcile", "render_pdf", "publish"))
    assert "rule monitor:" not in planned
