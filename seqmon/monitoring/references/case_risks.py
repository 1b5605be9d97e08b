"""Each case's risk: from a model fitted on the baseline, from given coefficients, or from a column.

The linear model of a measurement's case mix is here too, since it has the same terms.
The values of a model's term are in the rows' column `term:NAME`. A term is numeric, or categorical if it is text.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.config.frozen import FrozenModel, read_frozen
from seqmon.config.indicators import Risk
from seqmon.errors import InputError
from seqmon.outcomes.risk_model import expit, fit_logistic

Coefficients = dict[str, float | dict[str, float]]
_MOST_CATEGORIES = 200
_CASES_AT_ONCE = 2**16
_COLLINEARITY_TOLERANCE = 1e-8


class _DesignColumn(NamedTuple):
    """One column of a model's design matrix."""

    term: str
    category: str | None = None
    is_reference: bool = False
    """Whether it is the category that the term's others are compared with, whose coefficient is 0."""


class _Estimates(NamedTuple):
    """What a regression gives for the columns of its design matrix."""

    coefficients: Floats
    covariance: Floats
    shrunk: bool = False


def fit_model(risk: Risk | None, baseline: pl.DataFrame, *, drop_constant: bool = False) -> tuple[FrozenModel, bool]:
    """Fit a logistic model to the baseline's `events`, and say whether the fit had to be penalised.

    With no terms, the model is the baseline's overall rate. A term that is constant in the baseline is refused, or
    with `drop_constant` is given the coefficient 0.
    """

    def logistic(matrix: Floats, events: Floats) -> _Estimates:
        fit = fit_logistic(matrix, events)
        return _Estimates(fit.coefficients, fit.covariance, fit.shrunk)

    return _fit(risk, baseline, logistic, drop_constant)


def fit_linear_model(risk: Risk, baseline: pl.DataFrame, *, drop_constant: bool = False) -> FrozenModel:
    """Fit a linear model by least squares to the baseline's values, which are in `events`. See `fit_model`."""

    def least_squares(matrix: Floats, values: Floats) -> _Estimates:
        coefficients = np.asarray(np.linalg.lstsq(matrix, values, rcond=None)[0], dtype=np.float64)
        variance = np.sum((values - matrix @ coefficients) ** 2) / max(len(values) - len(coefficients), 1)
        return _Estimates(coefficients, variance * np.linalg.inv(matrix.T @ matrix))

    return _fit(risk, baseline, least_squares, drop_constant)[0]


def _fit(
    risk: Risk | None, baseline: pl.DataFrame, regress: Callable[[Floats, Floats], _Estimates], drop_constant: bool
) -> tuple[FrozenModel, bool]:
    """Regress the baseline's `events` on the model's terms. Return the model, and whether the fit was penalised."""
    blank = _blank_model(risk, baseline)
    columns = _design_columns(blank.coefficients)
    matrix = _design_matrix(blank, baseline)
    free = [place for place, column in enumerate(columns) if not column.is_reference]
    if drop_constant:
        free = [place for place in free if place == 0 or np.ptp(matrix[:, place])]
    matrix = matrix[:, free]
    _refuse_collinear(matrix, [columns[place] for place in free])
    fit = regress(matrix, baseline["events"].to_numpy())

    values = np.zeros(len(columns))
    values[free] = fit.coefficients
    covariance = np.zeros((len(columns), len(columns)))
    covariance[np.ix_(free, free)] = fit.covariance
    # Rounding keeps the last bits of a threaded linear solver out of every table downstream.
    to_ten_figures = np.vectorize(lambda value: float(f"{value:.10g}"))
    in_order = iter(to_ten_figures(values).tolist())
    intercept = next(in_order)
    coefficients: Coefficients = {
        term: {category: next(in_order) for category in shape} if isinstance(shape, dict) else next(in_order)
        for term, shape in blank.coefficients.items()
    }
    fitted = {"intercept": intercept, "coefficients": coefficients, "covariance": to_ten_figures(covariance).tolist()}
    return blank.model_copy(update=fitted), fit.shrunk


def given_model(risk: Risk, rows: pl.DataFrame, baseline: pl.DataFrame) -> FrozenModel:
    """Return the model that the config gives, as a file or as coefficients, having checked that it covers the rows."""
    if risk.file:
        return read_frozen(risk.file)
    coefficients: Coefficients = {
        term: _with_reference_category(term, given, rows) if isinstance(given, dict) else given
        for term, given in (risk.coefficients or {}).items()
    }
    incomplete_terms = [term for term in coefficients if rows[f"term:{term}"].has_nulls()]
    for term in incomplete_terms:
        if term not in risk.missing and not baseline[f"term:{term}"].count():
            where = _first_cell(rows.filter(pl.col(f"term:{term}").is_null()), term)
            raise InputError(
                f"{where}: it is missing, with no baseline to fill it from. Give a value in `risk.missing`."
            )
    missing = {term: _value_for_empty_cells(risk, term, baseline) for term in incomplete_terms}
    assert risk.intercept is not None
    return FrozenModel(format=1, intercept=risk.intercept, coefficients=coefficients, missing=missing, covariance=[])


def column_risks(rows: pl.DataFrame, baseline: pl.DataFrame, column: str) -> Floats:
    """Return the risks that the extracts give in `column`. An empty one is taken as the baseline's median."""
    if rows["risk"].has_nulls() and not baseline["risk"].count():
        where = _first_cell(rows.filter(pl.col("risk").is_null()), column)
        raise InputError(f"{where}: it is missing, with no baseline to fill it from. Write COALESCE({column}, 0.05).")
    return rows["risk"].fill_null(baseline["risk"].median() or 0.5).to_numpy()


def predict(model: FrozenModel, rows: pl.DataFrame) -> Floats:
    """Return each row's probability of the outcome under the model."""
    blocks = [_risks(model, _design_matrix(model, block)) for block in rows.iter_slices(_CASES_AT_ONCE)]
    return np.concatenate([np.empty(0), *blocks])


def linear_predictor(model: FrozenModel, rows: pl.DataFrame) -> Floats:
    """Return each row's log odds under a logistic model, or its expected value under a linear one."""
    return _linear_predictor(model, _design_matrix(model, rows))


def model_error(model: FrozenModel | None, rows: pl.DataFrame) -> float:
    """Return the standard error of the log odds ratio by which the model may be wrong for these cases as a whole.

    It is 0 where the model has no covariance, since such a model is taken as exact.
    """
    if model is None or not model.covariance or rows.is_empty():
        return 0.0
    weighted_sums = np.zeros(len(model.covariance))
    for block in rows.iter_slices(_CASES_AT_ONCE):
        matrix = _design_matrix(model, block)
        risks = _risks(model, matrix)
        weighted_sums += (matrix * (risks * (1 - risks))[:, np.newaxis]).sum(axis=0)
    # The intercept's column is all ones, so its sum is that of the weights.
    typical_case = weighted_sums / weighted_sums[0]
    return float(np.sqrt(typical_case @ np.array(model.covariance) @ typical_case))


def count_filled(model: FrozenModel, rows: pl.DataFrame) -> Mapping[str, int]:
    """Count, for each term that has any, the cases whose value is empty or is a category that the model lacks."""
    counts = {}
    for term, coefficient in model.coefficients.items():
        value = pl.col(f"term:{term}")
        is_categorical = isinstance(coefficient, dict)
        known = value.cast(pl.String).is_in(_categories(coefficient)) if is_categorical else value.is_not_null()
        counts[term] = len(rows) - rows.lazy().select(known.sum()).collect(engine="streaming").item()
    return {term: count for term, count in counts.items() if count}


def _blank_model(risk: Risk | None, baseline: pl.DataFrame) -> FrozenModel:
    """Return a model with the terms and categories to be fitted and the values for empty cells, but all at 0."""
    terms = risk.terms if risk else []
    missing = {term: _value_for_empty_cells(risk, term, baseline) for term in terms}
    coefficients: Coefficients = dict.fromkeys(terms, 0.0)
    for term in terms:
        values = baseline[f"term:{term}"]
        if not _is_text(values):
            continue
        # The commonest category comes first, as the one that the others are compared with.
        categories = _by_frequency(values.fill_null(missing[term]))
        if len(categories) > _MOST_CATEGORIES:
            raise InputError(
                f"{term!r} has {len(categories):,} different texts, such as {categories[-1]!r}: too many categories"
            )
        coefficients[term] = dict.fromkeys(categories, 0.0)
        if missing[term] not in categories:
            missing[term] = categories[0]
    return FrozenModel(format=1, intercept=0.0, coefficients=coefficients, missing=missing, covariance=[])


def _with_reference_category(term: str, given: Mapping[str, float], rows: pl.DataFrame) -> dict[str, float]:
    """Return a categorical term's given coefficients, with 0 for a category of the rows that they leave out.

    Only one category may be left out, and only if no other already has the coefficient 0.
    """
    coefficients = {category.lower(): value for category, value in given.items()}
    unlisted = [category for category in _by_frequency(rows[f"term:{term}"]) if category not in coefficients]
    most_unlisted = 0 if 0 in coefficients.values() else 1
    if len(unlisted) > most_unlisted:
        where = _first_cell(rows.filter(pl.col(f"term:{term}") == unlisted[-1]), term)
        raise InputError(f"{where}: the model has no coefficient for {' or '.join(map(repr, unlisted[:5]))}")
    return dict.fromkeys(unlisted, 0.0) | coefficients


def _design_matrix(model: FrozenModel, rows: pl.DataFrame) -> Floats:
    """Return the `[case, coefficient]` matrix: 1 for the intercept, each numeric term, and 0 or 1 for each category.

    An empty cell, or a category that the model lacks, takes the model's value for `missing`.
    """
    columns: list[Any] = [np.ones(len(rows))]
    for term, coefficient in model.coefficients.items():
        values = rows[f"term:{term}"]
        if isinstance(coefficient, dict):
            codes = values.cast(pl.String).cast(pl.Enum(list(coefficient)), strict=False).to_physical().to_numpy()
            unknown = np.isnan(codes)
            for code, category in enumerate(coefficient):
                columns.append((codes == code) | (unknown & (category == model.missing.get(term))))
        else:
            numbers = values.to_numpy()
            columns.append(np.where(np.isnan(numbers), float(model.missing.get(term, 0)), numbers))
    return np.stack(columns, axis=1, dtype=np.float64)


def _design_columns(coefficients: Coefficients) -> list[_DesignColumn]:
    """Describe each column of the design matrix of a model with these coefficients, in order."""
    columns = [_DesignColumn("the intercept")]
    for term, coefficient in coefficients.items():
        categories = enumerate(_categories(coefficient))
        columns += [_DesignColumn(term, category, place == 0) for place, category in categories] or [
            _DesignColumn(term)
        ]
    return columns


def _categories(coefficient: float | dict[str, float]) -> list[str]:
    """Return the categories of a term with this coefficient. A numeric term has none."""
    return list(coefficient) if isinstance(coefficient, dict) else []


def _risks(model: FrozenModel, matrix: Floats) -> Floats:
    """Return the model's probability of the outcome for each row of its design matrix."""
    return expit(_linear_predictor(model, matrix))


def _linear_predictor(model: FrozenModel, matrix: Floats) -> Floats:
    """Return the sum of the model's coefficients times their columns, for each row of its design matrix."""
    values = [model.intercept]
    for coefficient in model.coefficients.values():
        values += coefficient.values() if isinstance(coefficient, dict) else [coefficient]
    # Summed column by column, so that the last bits of a case's risk do not depend on how many others there are.
    return np.asarray(sum(column * value for column, value in zip(matrix.T, values, strict=True)))


def _value_for_empty_cells(risk: Risk | None, term: str, baseline: pl.DataFrame) -> Any:
    """Return what fills a term's empty cells: the config's value, or the baseline's median or commonest category."""
    values = baseline[f"term:{term}"].drop_nulls()
    if risk and term in risk.missing:
        given = risk.missing[term]
        if _is_text(values):
            return given.lower() if isinstance(given, str) else f"{given:g}"
        try:
            return float(given)
        except ValueError:
            raise InputError(f"risk.missing: {term!r} is numeric, so {given!r} cannot fill it") from None
    if values.is_empty():
        raise InputError(f"{term!r} is empty for every case of the baseline")
    return _by_frequency(values)[0] if _is_text(values) else values.median()


def _is_text(values: pl.Series) -> bool:
    """Say whether a term's values are categories."""
    return values.dtype in (pl.String, pl.Categorical)


def _by_frequency(values: pl.Series) -> list[str]:
    """Return the distinct values as text, the commonest first. Ties are in alphabetical order."""
    counts = values.drop_nulls().cast(pl.String).alias("category").value_counts()
    return counts.sort("count", "category", descending=[True, False])["category"].to_list()


def _refuse_collinear(matrix: Floats, columns: list[_DesignColumn]) -> None:
    """Refuse a design matrix that has too few rows, or a column that is a linear combination of those before it."""
    if len(matrix) < len(columns):
        raise InputError(f"the baseline has {len(matrix)} cases, too few for {len(columns)} coefficients")
    lengths = np.linalg.norm(matrix, axis=0)
    unexplained = np.abs(np.diag(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r")))
    for column, size in zip(columns, unexplained, strict=True):
        if size < _COLLINEARITY_TOLERANCE:
            which = repr(column.term) if column.category is None else f"{column.term!r} = {column.category!r}"
            raise InputError(f"in the baseline, {which} is constant or follows from the terms before it. Leave it out.")


def _first_cell(rows: pl.DataFrame, column: str) -> str:
    """Name the file, the row and the column of the first of these rows, to begin a message with."""
    return f"{rows['file'][0]}, row {rows['row'][0]}, column {column!r}"
