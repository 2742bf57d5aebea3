"""Whether the residuals contradict what the standard errors assume."""

import math
from dataclasses import replace

import numpy as np

from cpident_estimate.fitting.comparison.spectral import components
from cpident_estimate.fitting.diagnosis import beyond_chance
from cpident_estimate.fitting.estimate import Estimate
from cpident_estimate.fitting.expectation import expect
from cpident_estimate.fitting.likelihood import balanced_parameters, evaluate
from cpident_estimate.fitting.sample import prepare
from cpident_estimate.fitting.tensors import khatri_rao
from cpident_estimate.inference.structure import largest_ranks

# Residuals count as correlated when their first eigenvalue is this multiple of that of independent ones.
_CORRELATED = 1.5


def caution(values: np.ndarray, estimate: Estimate, scores: np.ndarray) -> str | None:
    """A clause on the standard errors, or None if the residuals give no cause for one."""
    clauses = []
    if _correlation(values, estimate, scores) >= _CORRELATED:
        clauses.append(
            "likely too small, as they assume independent noise and the residuals are correlated across "
            "cells; bootstrap_se() allows for that"
        )
    if _misfits(values, estimate):
        clauses.append(
            "blind to misfit: the cells' loadings differ from products of a row's and a column's, as when a "
            "series is stale or each cell is standardised"
        )
    return "; and ".join(clauses) or None


def _correlation(values: np.ndarray, estimate: Estimate, scores: np.ndarray) -> float:
    """The first eigenvalue of the residuals' correlations, over the Marchenko-Pastur edge."""
    residuals = (scores @ khatri_rao(estimate.A, estimate.B).T).reshape(values.shape)
    residuals += estimate.mean
    residuals -= values
    residuals *= np.sqrt(estimate.weights)
    X = np.nan_to_num(residuals, copy=False).reshape(len(values), -1)
    return float(components(X, 1)[0][0] / (1 + math.sqrt(X.shape[1] / len(X))) ** 2)


def _misfits(values: np.ndarray, estimate: Estimate) -> bool:
    """Whether one EM step toward loadings without any structure gains more than chance would."""
    d, (p, q), (d1, d2) = estimate.d, estimate.mean.shape, largest_ranks(estimate)
    sample = prepare(values)
    sample = replace(sample, share=sample.share * (estimate.weights.ravel() > 0))
    conditions = d * (int(sample.used.sum()) - d + 2) - d1 * (p + d - d1) - d2 * (q + d - d2)
    point = balanced_parameters(
        sample, estimate.A, estimate.B, estimate.factor_cov, estimate.noise_var, estimate.mean
    )
    expected = expect(sample, point.F, point.noise, evaluate(sample, point))
    step = expected.target - expected.root @ point.F
    deviance = float(sample.T * np.sum(expected.weights * step**2))
    return conditions > 0 and beyond_chance(deviance, conditions, margin=1 + 5 / sample.T)
