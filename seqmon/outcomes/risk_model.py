"""Fitting a logistic model, and measuring how well risks foretell outcomes."""

import warnings
from typing import NamedTuple

import numpy as np

from seqmon._arrays import Floats

# No real effect is known this poorly, on the scale of its term's spread: the likelihood has no maximum.
_RUNAWAY_ERROR = 25.0


def expit(log_odds: Floats | float) -> Floats:
    """A probability that rounding never takes to 0 or 1."""
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def logit(risk: Floats | float) -> Floats:
    return np.log(risk) - np.log1p(-np.asarray(risk))


class LogisticFit(NamedTuple):
    coefficients: Floats
    covariance: Floats
    shrunk: bool
    """Whether there was no maximum-likelihood fit, as when a category has no events."""


def fit_logistic(terms: Floats, outcome: Floats, offset: Floats | None = None) -> LogisticFit:
    """Maximum likelihood on `terms[case, term]`, which must have full rank.

    Where that has no finite answer, each coefficient brings one imagined case, half an event, spread
    over all the cases. For one risk alone this is the familiar (events + ½)/(cases + 1).
    """
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    varies = np.ptp(terms, axis=0) > 0
    spread = np.where(varies, terms.std(axis=0), 1.0)
    for imagined in (0.0, terms.shape[1] / len(terms)):
        if not imagined and outcome.min() == outcome.max():
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = GLM((outcome + imagined / 2) / (1 + imagined), terms / spread, Binomial(), offset=offset)
            fit = model.fit(tol=1e-10, maxiter=100)
        if imagined or (fit.converged and np.all(fit.bse[varies] < _RUNAWAY_ERROR)):
            break
    return LogisticFit(fit.params / spread, fit.cov_params() / np.outer(spread, spread), bool(imagined))


def discrimination(risk: Floats, outcome: Floats) -> float | None:
    """The area under the ROC curve: the chance that a case with the event had the higher risk, ties counting half."""
    _, level = np.unique(risk, return_inverse=True)
    with_event, without = np.bincount(level, outcome), np.bincount(level, 1 - outcome)
    pairs = with_event.sum() * without.sum()
    return float(with_event @ (np.cumsum(without) - without / 2) / pairs) if pairs else None
