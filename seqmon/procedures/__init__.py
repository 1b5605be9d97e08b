"""Sequential tests and control charts, each a frozen set of parameters with a `run` method."""

from seqmon.procedures.chart import Chart
from seqmon.procedures.cusum import Cusum
from seqmon.procedures.ewma import Ewma
from seqmon.procedures.p_chart import PChart
from seqmon.procedures.score import ScoreCusum, ScoreObf, ScorePocock
from seqmon.procedures.vlad import Vlad

__all__ = ["Chart", "Cusum", "Ewma", "PChart", "ScoreCusum", "ScoreObf", "ScorePocock", "Vlad"]
