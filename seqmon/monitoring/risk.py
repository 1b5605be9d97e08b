"""Each case's risk: from a model fitted on the baseline, from given coefficients, or from a column."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.config.frozen import FrozenModel, read_frozen
from seqmon.config.indicators import Risk
from seqmon.errors import InputError
from seqmon.outcomes.risk_model import expit, fit_logistic

Coefficients = dict[str, float | dict[str, float]]
_MOST_CATEGORIES = 200


def fit_model(risk: Risk | None, baseline: pl.DataFrame) -> tuple[FrozenModel, bool]:
    """The model of these cases, and whether it had to be shrunk. With no terms, it is their overall rate."""
    terms = risk.terms if risk else []
    missing = {term: _filler(risk, term, baseline) for term in terms}
    shape: Coefficients = dict.fromkeys(terms, 0.0)
    for term in (term for term in terms if baseline[f"term:{term}"].dtype == pl.String):
        # The commonest category comes first, as the one that the others are compared with.
        levels = _by_frequency(baseline[f"term:{term}"].fill_null(missing[term]))
        if len(levels) > _MOST_CATEGORIES:
            raise InputError(
                f"{term!r} has {len(levels):,} different texts, such as {levels[-1]!r}: too many categories"
            )
        shape[term] = dict.fromkeys(levels, 0.0)
        missing[term] = missing[term] if missing[term] in levels else levels[0]
    blank = FrozenModel(format=1, intercept=0.0, coefficients=shape, missing=missing, covariance=[])
    matrix, labels = term_matrix(blank, baseline), _labels(shape)
    free = [place for place, (term, level) in enumerate(labels) if level is None or level != next(iter(shape[term]))]  # type: ignore[arg-type]
    _refuse_redundant(matrix[:, free], [labels[place] for place in free])
    fit = fit_logistic(matrix[:, free], baseline["events"].to_numpy())

    values, covariance = np.zeros(len(labels)), np.zeros((len(labels), len(labels)))
    values[free], covariance[np.ix_(free, free)] = fit.coefficients, fit.covariance
    # Rounding keeps the last bits of a threaded linear solver out of every table downstream.
    values, covariance = (np.vectorize(lambda value: float(f"{value:.10g}"))(part) for part in (values, covariance))
    numbers = iter(values.tolist())
    intercept = next(numbers)
    fitted: Coefficients = {
        term: {level: next(numbers) for level in levels} if isinstance(levels, dict) else next(numbers)
        for term, levels in shape.items()
    }
    update = {"intercept": intercept, "coefficients": fitted, "covariance": covariance.tolist()}
    return blank.model_copy(update=update), fit.shrunk


def given_model(risk: Risk, rows: pl.DataFrame, baseline: pl.DataFrame) -> FrozenModel:
    if risk.file:
        return read_frozen(risk.file)
    coefficients: Coefficients = dict(risk.coefficients or {})
    for term, levels in coefficients.items():
        if isinstance(levels, dict):
            levels = {level.lower(): value for level, value in levels.items()}
            unlisted = [level for level in _by_frequency(rows[f"term:{term}"]) if level not in levels]
            # One category may go unlisted, as the reference, unless the list already has one.
            if len(unlisted) > (0 not in levels.values()):
                where = _first(rows.filter(pl.col(f"term:{term}") == unlisted[-1]), term)
                raise InputError(f"{where}: the model has no coefficient for {' or '.join(map(repr, unlisted[:5]))}")
            coefficients[term] = dict.fromkeys(unlisted, 0.0) | levels
    needed = [term for term in coefficients if rows[f"term:{term}"].has_nulls()]
    for term in needed:
        if term not in risk.missing and not baseline[f"term:{term}"].count():
            where = _first(rows.filter(pl.col(f"term:{term}").is_null()), term)
            raise InputError(
                f"{where}: it is missing, with no baseline to fill it from. Give a value in `risk.missing`."
            )
    missing = {term: _filler(risk, term, baseline) for term in needed}
    assert risk.intercept is not None
    return FrozenModel(format=1, intercept=risk.intercept, coefficients=coefficients, missing=missing, covariance=[])


def column_risks(rows: pl.DataFrame, baseline: pl.DataFrame, column: str) -> pl.Series:
    if rows["risk"].has_nulls() and not baseline["risk"].count():
        where = _first(rows.filter(pl.col("risk").is_null()), column)
        raise InputError(f"{where}: it is missing, with no baseline to fill it from. Write COALESCE({column}, 0.05).")
    return rows["risk"].fill_null(baseline["risk"].median() or 0.5)


def term_matrix(model: FrozenModel, rows: pl.DataFrame) -> Floats:
    """`[case, coefficient]`: the intercept's 1, each number, and 0 or 1 for each category."""
    columns: list[Any] = [np.ones(len(rows))]
    for term, levels in model.coefficients.items():
        values = rows[f"term:{term}"]
        if isinstance(levels, dict):
            place = values.cast(pl.String).cast(pl.Enum(list(levels)), strict=False).to_physical().to_numpy()
            unknown, filler = np.isnan(place), model.missing.get(term)
            columns += [(place == own) | (unknown & (level == filler)) for own, level in enumerate(levels)]
        else:
            columns.append(np.where(np.isnan(numbers := values.to_numpy()), float(model.missing.get(term, 0)), numbers))
    return np.stack(columns, axis=1, dtype=np.float64)


def predict(model: FrozenModel, rows: pl.DataFrame) -> Floats:
    return _risks(model, term_matrix(model, rows))


def _risks(model: FrozenModel, matrix: Floats) -> Floats:
    values = [model.intercept]
    for levels in model.coefficients.values():
        values += levels.values() if isinstance(levels, dict) else [levels]
    # Column by column, so that a case's risk does not depend on how many others there are.
    return expit(sum(column * value for column, value in zip(matrix.T, values, strict=True)))


def uncertainty(model: FrozenModel | None, rows: pl.DataFrame) -> float:
    """The standard error of the odds ratio's logarithm by which the model may be wrong for these cases as a whole."""
    if model is None or not model.covariance or rows.is_empty():
        return 0.0
    risk = _risks(model, matrix := term_matrix(model, rows))
    typical = np.average(matrix, axis=0, weights=risk * (1 - risk))
    return float(np.sqrt(typical @ np.array(model.covariance) @ typical))


def filled(model: FrozenModel, rows: pl.DataFrame) -> Mapping[str, int]:
    """How many cases had each term empty, or in a category that the model has not seen."""
    counts = {}
    for term, levels in model.coefficients.items():
        values = rows[f"term:{term}"]
        known = values.cast(pl.String).is_in(list(levels)) if isinstance(levels, dict) else values.is_not_null()
        counts[term] = len(rows) - int(known.sum())
    return {term: count for term, count in counts.items() if count}


def _filler(risk: Risk | None, term: str, baseline: pl.DataFrame) -> Any:
    values = baseline[f"term:{term}"].drop_nulls()
    if risk and term in risk.missing:
        given = risk.missing[term]
        if values.dtype == pl.String:
            return given.lower() if isinstance(given, str) else f"{given:g}"
        try:
            return float(given)
        except ValueError:
            raise InputError(f"risk.missing: {term!r} is numeric, so {given!r} cannot fill it") from None
    if values.is_empty():
        raise InputError(f"{term!r} is empty for every case of the baseline")
    return _by_frequency(values)[0] if values.dtype == pl.String else values.median()


def _by_frequency(values: pl.Series) -> list[str]:
    counts = values.drop_nulls().cast(pl.String).alias("level").value_counts()
    return counts.sort("count", "level", descending=[True, False])["level"].to_list()


def _labels(coefficients: Coefficients) -> list[tuple[str, str | None]]:
    labels: list[tuple[str, str | None]] = [("the intercept", None)]
    for term, levels in coefficients.items():
        labels += [(term, level) for level in levels] if isinstance(levels, dict) else [(term, None)]
    return labels


def _refuse_redundant(matrix: Floats, labels: list[tuple[str, str | None]]) -> None:
    if len(matrix) < len(labels):
        raise InputError(f"the baseline has {len(matrix)} cases, too few for {len(labels)} coefficients")
    lengths = np.linalg.norm(matrix, axis=0)
    new_part = np.abs(np.diag(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r")))
    for (term, level), size in zip(labels, new_part, strict=True):
        if size < 1e-8:
            which = f"{term!r}" if level is None else f"{term!r} = {level!r}"
            raise InputError(f"in the baseline, {which} is constant or follows from the terms before it. Leave it out.")


def _first(rows: pl.DataFrame, column: str) -> str:
    return f"{rows['file'][0]}, row {rows['row'][0]}, column {column!r}"
