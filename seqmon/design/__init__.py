"""Run lengths and calibration, for any procedure and in-control law.

>>> from seqmon import Binary, Cusum, design
>>> patients = Binary(risk=[0.02, 0.05, 0.2])
>>> cusum = design.calibrate(Cusum(odds_ratio=2), patients, false_alarm=0.01, horizon=200)
>>> design.run_length(cusum, patients, true_odds_ratio=2).median
155.0
"""

from seqmon.design.calibration import calibrate
from seqmon.design.figure import Figure
from seqmon.design.run_lengths import RunLength, alarm_probability, run_length
from seqmon.design.weights import best_weight

__all__ = ["Figure", "RunLength", "alarm_probability", "best_weight", "calibrate", "run_length"]
