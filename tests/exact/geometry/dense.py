"""The paper's definitions, written out entry by entry, and the rounding that users' files undergo."""

from itertools import combinations

import numpy as np


def unit(X):
    X = np.array(X, dtype=float)
    return X / np.linalg.norm(X, axis=0)


def ratio(A, B, point):
    M = (unit(A) * point) @ unit(B).T
    rows, columns = (list(combinations(range(n), 2)) for n in M.shape)
    minors = [M[m, k] * M[n, j] - M[m, j] * M[n, k] for m, n in rows for k, j in columns]
    return np.linalg.norm(minors) / np.linalg.norm([x * y for x, y in combinations(point, 2)])


def psi(X, Y):
    """The four-way tensor psi of two matrices, as a vector of length p^2 q^2."""
    half = np.einsum("mk,nl->mnkl", X, Y) - np.einsum("nk,ml->mnkl", X, Y)
    return (half + half.transpose(1, 0, 3, 2)).ravel() / 2


def jacobian(A, B, axis):
    terms = [np.outer(a, b) for a, b in zip(unit(A).T, unit(B).T)]
    return np.array([psi(terms[axis], term) for j, term in enumerate(terms) if j != axis]).T


def gaussian(p, q, d, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((p, d)), rng.standard_normal((q, d))


def rounded(pair, digits, rows=None, seed=0, significant=False):
    """The pair rotated, into `rows` rows if given, and rounded to decimals or to significant digits."""
    rng = np.random.default_rng(seed)
    form = f".{digits - 1}e" if significant else f".{digits}f"
    rotated = (np.linalg.qr(rng.standard_normal((rows or len(X), len(X))))[0] @ X.astype(float) for X in pair)
    return tuple(np.array([[float(format(x, form)) for x in row] for row in X]) for X in rotated)
