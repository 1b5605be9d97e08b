"""Kill a weekly run at random moments, run it again, and compare with a run that was never broken.

From the project's folder: python -m benchmarks.kills [--kills 20] [--seed 1]
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

from tests.pipeline import killing


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    chance = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as scratch:
        start = killing.before_the_week(Path(scratch, "start"), lambda tiny: tiny.command("run").check_returncode())
        unbroken, began = killing.copy_of(start, Path(scratch, "unbroken")), time.monotonic()
        killing.run_again(unbroken)
        seconds, expected = time.monotonic() - began, killing.outcome(unbroken)
        print(f"An unbroken run takes {seconds:.1f} s.\nkill,target,seconds,last_job,latest_whole,refusals,same")

        kills = failures = 0
        while kills < options.kills:
            tiny = killing.copy_of(start, Path(tempfile.mkdtemp(dir=scratch), "killed"))
            target, moment = killing.TARGETS[kills % len(killing.TARGETS)], chance.uniform(0, seconds)
            process = killing.start(tiny)
            time.sleep(moment)
            if not killing.kill(process, target):
                continue
            kills += 1
            job = max(
                tiny.folder.glob("logs/**/*.log"), key=lambda log: (log.parent.name != "runs", log.stat().st_mtime)
            )
            began_a_job = job.stat().st_mtime > time.time() - moment
            last_job = job.relative_to(tiny.folder / "logs").parts[0].removesuffix(".log") if began_a_job else "none"
            whole = killing.is_whole(tiny)
            refusals = killing.run_again(tiny)
            same = killing.outcome(tiny) == expected
            failures += not (whole and same)
            print(kills, target, f"{moment:.1f}", last_job, whole, refusals, same, sep=",", flush=True)
    print(f"{kills - failures} of {kills} recovered with the same reports, ledger and reviews.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
