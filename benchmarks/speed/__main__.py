"""python -m benchmarks.speed [PART ...]: a Markdown table, a row as each is measured. Run it on a quiet machine."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.speed import fetch, ingest, methods, release, weekly

PARTS = {
    "methods": methods.measure,
    "ingest": ingest.measure,
    "fetch": fetch.measure,
    "demo": weekly.demo,
    "province": weekly.province,
    "years": weekly.years,
    "nation": weekly.nation,
    "release-demo": release.demo,
    "release-province": release.province,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but nation")
    parser.add_argument("--keep", type=Path, help="a folder for the workspaces, which is not removed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    print("| work | measured | target | met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts or [part for part in PARTS if part != "nation"]:
            folder = (options.keep or Path(scratch)).resolve() / part
            folder.mkdir(parents=True)
            for line in PARTS[part](folder):
                met = "" if line.met is None else "yes" if line.met else "**no**"
                print(f"| {line.work} | {line.measured} | {line.target} | {met} |", flush=True)


main()
