"""Standard errors of the loadings, their intervals, and the Cramér-Rao bound."""

from typing import Any, NamedTuple

import numpy as np

from cpident.errors import InputError
from cpident_estimate.data.panel import real_array
from cpident_estimate.fitting.estimate import Estimate, normalise
from cpident_estimate.fitting.settings import allowed_ranks, whole_number
from cpident_estimate.inference.covariance import Covariance, covariance
from cpident_estimate.inference.information import observation_patterns


class Sampling(NamedTuple):
    """How precise an estimate is. `covariance` is None where the information is singular."""

    covariance: Covariance | None
    periods: float  # observed in the average cell


def sampling_error(values: np.ndarray, estimate: Estimate) -> Sampling:
    """The covariance of the QMLE at `estimate`, for the cells that the (T, p, q) data observe."""
    used = estimate.weights > 0
    patterns = [(count, seen * used) for count, seen in observation_patterns(values, estimate.d)]
    periods = sum(count * seen.sum() for count, seen in patterns) / used.sum()
    # Least squares weighted by variances estimated on m degrees of freedom has m / (m - 4) times the variance
    # that those weights suggest; the mean and a cell's share of the loadings leave m of the periods.
    freedom = periods - 1 - (estimate.A.size + estimate.B.size) / used.sum()
    if freedom <= 5:
        return Sampling(None, periods)
    patterns = [(count * (freedom - 4) / periods, seen) for count, seen in patterns]
    noise_var = np.where(used, estimate.noise_var, np.median(estimate.noise_var[used]))
    result = covariance(
        estimate.A, estimate.B, estimate.factor_cov, noise_var, patterns, estimate.ranks, estimate.double_axis
    )
    return Sampling(result, periods)


def cramer_rao(
    A: Any,
    B: Any,
    factor_cov: Any,
    noise_var: Any,
    T: int,
    ranks: tuple[int, int] | None = None,
    double_axis: int | None = None,
) -> tuple[float, float]:
    """The least root mean squared errors of A and B for an unbiased estimator from T independent periods.

    The scale is that of `loading_rmse`. `ranks` and `double_axis` (a column's index) are constraints that the
    estimator may use. Both bounds are infinite where the information is singular, as on the boundary.
    """
    names = ("A", "B", "factor_cov", "noise_var")
    A, B, M, noise = (real_array(X, name) for X, name in zip((A, B, factor_cov, noise_var), names))
    if A.ndim != 2 or B.ndim != 2 or M.shape != (A.shape[1], B.shape[1]) or M.shape != M.shape[::-1]:
        raise InputError(
            f"A, B and factor_cov must be p x d, q x d and d x d, not {A.shape, B.shape, M.shape}"
        )
    (p, d), q = A.shape, len(B)
    if noise.shape not in ((), (p, q)) or not np.all(noise > 0):
        raise InputError(f"noise_var must be a positive number or a {p} x {q} matrix of them")
    if not all(np.isfinite(X).all() for X in (A, B, M, noise)) or not np.all(A.any(axis=0) & B.any(axis=0)):
        raise InputError("the parameters must be finite, and no column of A or B zero")
    ranks = allowed_ranks(ranks, p, q, d)
    A, B, M, order = normalise(A, B, M)
    if double_axis is not None:
        if whole_number(double_axis, "double_axis", 0) >= d:
            raise InputError(f"double_axis must be the index of one of the {d} columns, not {double_axis}")
        double_axis = order.tolist().index(double_axis)
    patterns = [(float(whole_number(T, "T")), np.ones((p, q)))]
    result = covariance(A, B, M, np.broadcast_to(noise, (p, q)), patterns, ranks, double_axis)
    if result is None:
        return np.inf, np.inf
    in_A, in_B = result.variances
    return float(np.sqrt(in_A.mean())), float(np.sqrt(in_B.mean()))
