"""Count the rank-one matrices of a pencil, one degree at a time, modulo a prime.

P_k is the space of tensors in Sym^k (R^r) x R^s all of whose slices lie in the pencil. It holds
a^k x b for every zero a b', and contraction with a linear form maps it to P_(k-1). P_(k+1) is the
space of tuples (T_1 .. T_r) in P_k with X_i T_j = X_j T_i, so no Macaulay matrix is built. The
grading is that of Telen and Vannieuwenhoven's normal form algorithm.
"""

from dataclasses import dataclass
from math import comb, inf

import numpy as np

from cpident.algebra import modular
from cpident.algebra.context import Budget

MAX_DIMENSION = 3500
# Multiplications that the checker does in about a second.
HEAVY_COST = 4e8


@dataclass(frozen=True)
class Scheme:
    """Finitely many zeros, as the eigenvectors of `multiplication`, whose eigenvalues are g(a) / h(a).

    h and g are the first two linear forms. `to_lambda` takes an eigenvector to its lambda.
    """

    dimensions: list[int]
    widths: list[int]
    multiplication: np.ndarray | None
    to_lambda: np.ndarray


def expected_cost(r: int, s: int, d: int) -> float:
    """Multiplications needed for a generic pencil, whose dimensions the equations alone determine.

    It is infinite if those dimensions are beyond what fits in memory.
    """
    cost, dimension = 0.0, d
    for k in range(2, s + 1):
        cost += r * min(r, 10) * float(dimension) ** 3
        dimension = s * comb(k + r - 1, k) - (r * s - d) * comb(k + r - 2, k - 1)
        if dimension > MAX_DIMENSION:
            return inf
        if dimension <= d:
            break
    return cost


def find_scheme(X: np.ndarray, prime: int, budget: Budget, known: int = 0) -> Scheme | None:
    """The zeros of the pencil X (r x s x d, in generic coordinates), or None if their a's are too many.

    The count stops, without a multiplication matrix, if it falls to the number of zeros `known`.
    """
    r, s, d = X.shape
    # Many forms repeat each other's relations, and dropping relations can only raise the count.
    width = r if r <= 10 else min(r, -(-d // s) + 2)
    dimensions, widths, to_lambda = [d], [], np.eye(d, dtype=np.int64)
    for degree in range(2, s + 4):
        budget.proceed(heavy=r * width * dimensions[-1] ** 3 > HEAVY_COST)
        following = _prolong(X, width, prime)
        if following is None:
            return None
        widths.append(width)
        width, X = _separating_width(X, prime), following
        dimensions.append(X.shape[2])
        to_lambda = modular.multiply(to_lambda, X[0], prime)
        if dimensions[-1] <= dimensions[-2] and modular.rank(X[0], prime) == dimensions[-1]:
            if dimensions[-1] == known:
                return Scheme(dimensions, widths, None, to_lambda)
            multiplication = _multiplication(X, prime)
            if multiplication is not None:
                return Scheme(dimensions, widths, multiplication, to_lambda)
        elif degree >= s:
            # With no zero on the hyperplane h = 0, contraction with h is injective by degree s.
            return None
    return None


def _prolong(X: np.ndarray, width: int, prime: int) -> np.ndarray | None:
    r, rows, n = X.shape
    T = np.eye(n, dtype=np.int64)[None]
    for j in range(1, r):
        blocks, m = min(j, width), T.shape[2]
        if m > MAX_DIMENSION:
            return None
        on_old = [modular.multiply(X[j], T[i], prime) for i in range(blocks)]
        on_new = modular.reduce(-X[:blocks].reshape(blocks * rows, n), prime)
        solutions = modular.kernel(np.hstack([on_new, np.vstack(on_old)]), prime)
        T = np.concatenate([modular.multiply(T, solutions[n:], prime), solutions[None, :n]])
    return T


def _separating_width(X: np.ndarray, prime: int) -> int:
    """How many contractions are jointly injective. Two degrees up, the other relations follow from theirs."""
    r, rows, n = X.shape
    for width in range(max(1, -(-n // rows)), r):
        if modular.rank(X[:width].reshape(width * rows, n), prime) == n:
            return width
    return r


def _multiplication(X: np.ndarray, prime: int) -> np.ndarray | None:
    """M_1, where X_i = X_0 M_i for commuting M_i. If there are none, the count has further to fall."""
    r, _, n = X.shape
    rows, pivots = modular.echelon(np.hstack(list(X)), prime)
    if len(pivots) > n:
        return None
    M = rows[np.argsort(pivots)].reshape(n, r, n).transpose(1, 0, 2)
    commute = all(
        np.array_equal(modular.multiply(M[1], N, prime), modular.multiply(N, M[1], prime)) for N in M[2:]
    )
    return M[1] if commute else None
