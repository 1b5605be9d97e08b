"""Today's code beside commit 50ead93, on that commit's own extracts and config. It needs the git history."""

import io
import shutil
import subprocess
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.timing import ROOT, Cost, Line, in_turn, python, seqmon, shown
from benchmarks.speed.workspaces import RUN, TO_SUMMARISE, emptied, hold_back_a_week, largest_jobs, one_more_week
from seqmon._files import remove

_COMMIT = "50ead93"
# That commit's ./run did not install HarfBuzz-Subset where Pango was already there. It is timed both ways.
_SITECUSTOMIZE = """
import os, sys
if os.environ.get("WITHOUT_SUBSET") and "render-pdf" in sys.orig_argv:
    import weasyprint.pdf.fonts
    weasyprint.pdf.fonts.harfbuzz_subset = None
"""
_EXTRACTS = """
import pathlib, sys
from seqmon.demo import extracts, world
extracts.write_extracts(pathlib.Path("data/demo"), world.SIZES[sys.argv[1]])
"""


def demo(folder: Path) -> Iterator[Line]:
    then = _workspace(folder, "demo")
    old = folder / "then"

    def timed(run: Callable[..., Cost], compiled: str, **variables: str) -> Cost:
        return run(emptied(old), *RUN, NUMBA_CACHE_DIR=str(folder / compiled), **variables)

    def cold(run: Callable[..., Cost], compiled: str) -> Cost:
        remove(folder / compiled)
        return timed(run, compiled)

    then_cold = cold(then, "old")
    now_cold, now, as_installed, with_subset = in_turn(
        lambda: cold(seqmon, "new"),
        lambda: timed(seqmon, "new"),
        lambda: timed(then, "old", WITHOUT_SUBSET="1"),
        lambda: timed(then, "old"),
        rounds=3,
    )
    yield _ratio("its demo, from extracts to PDFs", now, as_installed, with_subset, target=2)
    more = now_cold.seconds - now.seconds
    measured = f"{shown(more)} more, against {shown(then_cold.seconds - with_subset.seconds)}"
    yield Line("its demo, compiling", measured, "10 s", more <= 10)


def province(folder: Path) -> Iterator[Line]:
    then = _workspace(folder, "province")
    old, new = folder / "then", shutil.copytree(folder / "then", folder / "now")
    for name, run, own in ((f"its province at {_COMMIT}", then, old), ("its province", seqmon, new)):
        drop_in = hold_back_a_week(own)
        # A first run compiles the kernels.
        run(own, *RUN, "--until", "monitor", "--config", "shards=2")
        first = run(emptied(own), *TO_SUMMARISE)
        drop_in()
        yield one_more_week(name, first, run(own, *TO_SUMMARISE))
    yield Line(
        "its province, that week's jobs", "; ".join(f"{rule} {cost}" for rule, cost in largest_jobs(new).items())
    )

    spare = shutil.copytree(old, folder / "spare", symlinks=True)
    as_installed, now, with_subset = then(old, *RUN, WITHOUT_SUBSET="1"), seqmon(new, *RUN), then(spare, *RUN)
    yield _ratio("its province's reports, as HTML and PDF", now, as_installed, with_subset, target=2.5)


def _workspace(folder: Path, size: str) -> Callable[..., Cost]:
    """Make the commit's workspace in `then`, and return a function that runs the commit's own `seqmon`."""
    code = folder / "code"
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", _COMMIT], cwd=ROOT))) as archive:
        archive.extractall(code, filter="data")
    (code / "sitecustomize.py").write_text(_SITECUSTOMIZE, encoding="utf-8")
    shutil.copytree(code / "config", folder / "then/config")
    python(folder / "then", "-c", _EXTRACTS, size, PYTHONPATH=str(code))
    return partial(seqmon, PYTHONPATH=str(code))


def _ratio(work: str, now: Cost, as_installed: Cost, with_subset: Cost, target: float) -> Line:
    ratio = as_installed.seconds / now.seconds
    measured = f"{now}, against {as_installed}: {ratio:.2f}×; "
    measured += f"with HarfBuzz-Subset in both, against {with_subset}: {with_subset.seconds / now.seconds:.2f}×"
    return Line(work, measured, f"{target}×", ratio >= target)
