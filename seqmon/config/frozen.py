"""A fitted risk model in a file, which later corrections to the baseline cannot move."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from seqmon.config.base import Section
from seqmon.config.indicators import Risk
from seqmon.errors import InputError


class FrozenModel(Section):
    format: Literal[1]
    intercept: float
    coefficients: dict[str, float | dict[str, float]]
    missing: dict[str, float | str]
    covariance: list[list[float]]
    """Of the intercept and the coefficients in their order, each category's too."""

    def terms(self) -> list[tuple[str, float]]:
        """Each coefficient with a label, less the categories that the others are compared with."""
        labelled = []
        for term, value in self.coefficients.items():
            if isinstance(value, dict):
                labelled += [(f"[{term} = {level}]", size) for level, size in value.items() if size]
            else:
                labelled.append((term, value))
        return labelled


def read_frozen(path: str) -> FrozenModel:
    try:
        return FrozenModel.model_validate_json(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: this is not a model that this version can read ({where} {problem['msg']})") from None


def coefficients_of(risk: Risk) -> dict[str, float | dict[str, float]]:
    """A given or frozen model's coefficients; none for any other."""
    return read_frozen(risk.file).coefficients if risk.file else risk.coefficients or {}
