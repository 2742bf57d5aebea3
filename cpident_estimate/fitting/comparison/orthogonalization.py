"""Iterative simultaneous orthogonalization: ISO (Chen, Han and Yu) and HOPE (Han, Yang, Zhang and Chen).

Column l of B inv(B'B) is orthogonal to every other column of B, so Y_t times it is a_l x_lt plus noise, and
the leading eigenvector of its covariance (ISO) or symmetrised autocovariance (HOPE) estimates a_l. The
inverse exists only for loadings of full column rank, which is the domain of both methods.
"""

import numpy as np

from cpident_estimate.fitting.comparison.domain import rank_problems
from cpident_estimate.fitting.comparison.spectral import Loadings, components, rank_one_parts

# Ye and Yau count a replication as failed when a loading matrix has this ratio of singular values.
SINGULAR = 1e-12


def orthogonalize(Y: np.ndarray, d: int, lag: int, max_iter: int, tol: float) -> Loadings:
    """Loadings of centred (T, p, q) data; `tol` bounds the last change of a unit column."""
    T, p, q = Y.shape
    vectors = components(Y.reshape(T, -1), d, lag)[1]
    A, B = rank_one_parts(vectors, p)
    problems = rank_problems(Y, vectors)
    for iteration in range(1, max_iter + 1):
        last_A, last_B = A, B
        if (dual := _dual(B)) is not None:
            A = _leading((dual @ Y.reshape(-1, q).T).reshape(d, T, p), lag)
            dual = _dual(A)
        if dual is None:
            breakdown = "It broke down: the columns of a loading matrix became linearly dependent."
            return Loadings(A, B, iteration, (*problems, breakdown), singular=True)
        B = _leading(np.ascontiguousarray((dual @ Y).transpose(1, 0, 2)), lag)
        if max(_change(A, last_A), _change(B, last_B)) < tol:
            return Loadings(A, B, iteration, problems)
    return Loadings(A, B, max_iter, (*problems, f"It had not settled after {max_iter} iterations."))


def _dual(X: np.ndarray) -> np.ndarray | None:
    left, values, right = np.linalg.svd(X, full_matrices=False)
    return None if values[-1] <= SINGULAR * values[0] else right.T / values @ left.T


def _leading(series: np.ndarray, lag: int) -> np.ndarray:
    return np.hstack([components(X, 1, lag)[1] for X in series])


def _change(X: np.ndarray, last: np.ndarray) -> float:
    return float(np.linalg.norm(X - last * np.sum(X * last, axis=0), axis=0).max())
