"""The design methods, beside R's packages where they are installed, and beside plain NumPy."""

import math
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.speed.timing import Line, in_turn, seconds, seqmon, shown
from seqmon import Binary, Cusum, Ewma, PairedCusum, design

# Parsonnet scores about as spread as a cardiac centre's, under the published model.
_SCORES = np.minimum(np.random.default_rng(1).gamma(0.9, 10.5, 1800).round(), 70)
_RISKS = 1 / (1 + np.exp(3.68 - 0.077 * _SCORES))


def measure(folder: Path) -> Iterator[Line]:
    yield from _beside_r()
    yield from _risk_adjusted()
    yield _units_limit()
    yield _simulation()
    (folder / "series.csv").write_text("outcome\n" + "0\n0\n0\n1\n" * 250)
    for words, target in (("--help", 0.3), ("monitor cusum series.csv p0=0.2", 2.0)):
        taken = seconds(lambda words=words: seqmon(folder, *words.split()), 5)
        yield Line(f"`seqmon {words.split()[0]}`, warm", shown(taken), shown(target), taken <= target)


def _beside_r() -> Iterator[Line]:
    script = [shutil.which("Rscript"), Path(__file__).with_name("peers.R")]
    output = subprocess.check_output(script, text=True) if script[0] else ""
    peers = {name: (float(taken), float(value)) for name, taken, value in map(str.split, output.splitlines())}
    cusum, ewma = Cusum(limit=4), Ewma(weight=0.1, limit=2.814, limits="asymptotic")

    def paired() -> float:
        return design.paired_signals(PairedCusum(preset="steiner")).arl

    cases = {
        "paired_arl": ("paired CUSUM, ARL", "surveillance", 200, paired),
        "paired_arl_sparse": ("the same, beside `sparse = TRUE`", "surveillance", 1, paired),
        "cusum_arl": ("normal CUSUM, ARL", "spc", 1, lambda: design.run_length(cusum).arl),
        "cusum_limit": ("normal CUSUM, limit", "spc", 1, lambda: design.calibrate(cusum, arl=500).limit),
        "ewma_arl": ("normal EWMA, ARL", "spc", 1, lambda: design.run_length(ewma).arl),
        "ewma_limit": ("normal EWMA, limit", "spc", 1, lambda: design.calibrate(ewma, arl=500).limit),
    }
    for name, (work, peer, ratio, call) in cases.items():
        taken, target = seconds(call, 21 if call is paired else 2001), f"{ratio}× {peer}"
        if name not in peers:
            yield Line(work, f"{shown(taken)}; {peer} is not installed", target)
            continue
        theirs, value = peers[name]
        agree = math.isclose(call(), value, rel_tol=2e-6)
        measured = f"{shown(taken)}, against {shown(theirs)}: {theirs / taken:,.1f}×"
        measured += "" if agree else "; the values differ"
        yield Line(work, measured, target, agree and theirs / taken >= ratio)


def _risk_adjusted() -> Iterator[Line]:
    cusum, patients = Cusum(limit=4.5), Binary(_RISKS)
    arl, taken = design.run_length(cusum, patients).arl, seconds(lambda: design.run_length(cusum, patients).arl)
    error = arl.error / arl
    yield Line(
        "risk-adjusted CUSUM, ARL",
        f"{shown(taken)}, with an error of {error:.4%}",
        "20 ms, to 0.01%",
        taken <= 0.02 and error <= 1e-4,
    )
    taken = seconds(lambda: design.calibrate(cusum, patients, arl=7500))
    yield Line("risk-adjusted CUSUM, limit", shown(taken), "100 ms", taken <= 0.1)


def _units_limit() -> Line:
    risks, chance, error = _RISKS[:264], 0.05, 0.001
    runs = round(chance * (1 - chance) / error**2)

    def with_numpy() -> float:
        generator, sums, peaks = np.random.default_rng(1), np.zeros(runs), np.zeros(runs)
        for risk in risks:
            sums = np.maximum(0, sums + (generator.random(runs) < risk) * math.log(2) - math.log1p(risk))
            np.maximum(peaks, sums, out=peaks)
        return float(np.quantile(peaks, 1 - chance))

    cusum, patients = Cusum(), Binary(risks)

    def solved() -> Cusum:
        return design.calibrate(cusum, patients, false_alarm=chance, horizon=len(risks), in_order=True)

    spent = design.alarm_probability(solved(), patients, horizon=len(risks), in_order=True)
    ours, theirs = in_turn(lambda: seconds(solved, 51), lambda: seconds(with_numpy, 1))
    missed_by = abs(spent - chance) + spent.error
    measured = f"{shown(ours)} to {missed_by:.4f}, against {shown(theirs)}: {theirs / ours:.0f}×"
    return Line(
        "a unit's limit for 264 patients", measured, "100× NumPy, to 0.001", theirs / ours >= 100 and missed_by <= error
    )


def _simulation() -> Line:
    runs, horizon = 40_000, 2_500
    # No run reaches this limit, so each takes every step.
    cusum, patients = Cusum(limit=50), Binary(0.05)

    with patch.dict(os.environ, OMP_NUM_THREADS="1"):
        taken = seconds(
            lambda: design.alarm_probability(cusum, patients, horizon=horizon, method="simulation", runs=runs)
        )
    rate = runs * horizon / taken
    return Line("simulation, one core", f"{rate / 1e6:.0f} million steps a second", "100 million", rate >= 1e8)
