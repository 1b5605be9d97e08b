"""Every procedure by name. Commands, the config and the docs' list all start from here."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from seqmon.errors import InputError, suggestion
from seqmon.procedures.base import Procedure
from seqmon.procedures.cusum import Cusum
from seqmon.procedures.de_leval import DeLeval
from seqmon.procedures.epidemic import EpidemicT, EpidemicZ1, EpidemicZ2, EpidemicZ3, EpidemicZ4, EpidemicZ5
from seqmon.procedures.ewma import Ewma
from seqmon.procedures.g_chart import GChart
from seqmon.procedures.linear_lr import EwLnLr, EwLr, LinLr
from seqmon.procedures.lr import Lr
from seqmon.procedures.moving_range import Laney, Xmr
from seqmon.procedures.p_chart import PChart
from seqmon.procedures.paired_cusum import PairedCusum
from seqmon.procedures.ranks import RankObf, RankPocock, RankSign
from seqmon.procedures.score import ScoreCusum, ScoreObf, ScorePocock
from seqmon.procedures.shewhart import Shewhart
from seqmon.procedures.sprt import Sprt
from seqmon.procedures.sums import LinearCusum, SimpleCusum
from seqmon.procedures.survival_cusum import SurvivalCusum
from seqmon.procedures.vlad import Vlad

_CLASSES: tuple[type[Procedure], ...] = (
    PChart,
    Ewma,
    Cusum,
    Vlad,
    ScorePocock,
    ScoreObf,
    ScoreCusum,
    Shewhart,
    GChart,
    Sprt,
    SimpleCusum,
    LinearCusum,
    Lr,
    LinLr,
    EwLr,
    EwLnLr,
    RankPocock,
    RankObf,
    RankSign,
    EpidemicZ1,
    EpidemicZ2,
    EpidemicZ3,
    EpidemicZ4,
    EpidemicZ5,
    EpidemicT,
    PairedCusum,
    DeLeval,
    Laney,
    Xmr,
    SurvivalCusum,
)
PROCEDURES = {procedure.name: procedure for procedure in _CLASSES}


class Parameter(NamedTuple):
    name: str
    default: Any
    description: str


def procedure_named(name: str) -> type[Procedure]:
    if name not in PROCEDURES:
        raise InputError(f"there is no procedure {name!r}. {suggestion(name, PROCEDURES, most=len(PROCEDURES))}")
    return PROCEDURES[name]


def parameters_of(procedure: type[Procedure]) -> list[Parameter]:
    described = procedure.__pydantic_fields__  # type: ignore[attr-defined]
    return [
        Parameter(field.name, field.default, described[field.name].description or "")
        for field in dataclasses.fields(procedure)
    ]


def build(name: str, settings: Mapping[str, Any]) -> Procedure:
    """The named procedure, from settings that may still be text."""
    procedure = procedure_named(name)
    known = [parameter.name for parameter in parameters_of(procedure)]
    for key in settings:
        if key not in known:
            raise InputError(f"{name} has no parameter {key!r}. {suggestion(key, known)}")
    return procedure(**settings)
