"""Sequential tests and control charts, each a frozen set of parameters with a `run` method."""

from seqmon.procedures.chart import Chart
from seqmon.procedures.cusum import Cusum
from seqmon.procedures.ewma import Ewma
from seqmon.procedures.g_chart import GChart
from seqmon.procedures.linear_lr import EwLnLr, EwLr, LinLr
from seqmon.procedures.lr import Lr
from seqmon.procedures.p_chart import PChart
from seqmon.procedures.score import ScoreCusum, ScoreObf, ScorePocock
from seqmon.procedures.shewhart import Shewhart
from seqmon.procedures.sprt import Sprt
from seqmon.procedures.sums import LinearCusum, SimpleCusum
from seqmon.procedures.vlad import Vlad

__all__ = [
    "Chart",
    "Cusum",
    "EwLnLr",
    "EwLr",
    "Ewma",
    "GChart",
    "LinLr",
    "LinearCusum",
    "Lr",
    "PChart",
    "ScoreCusum",
    "ScoreObf",
    "ScorePocock",
    "Shewhart",
    "SimpleCusum",
    "Sprt",
    "Vlad",
]
