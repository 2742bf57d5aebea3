"""Linear algebra modulo a prime below 2^21, on NumPy integer arrays.

FLINT's `nmod_mat` cannot be sliced or stacked, and moving a matrix in or out of it costs more than
eliminating it. So the search multiplies through BLAS, on integers small enough for doubles to hold
every partial sum exactly. What it finds is a proposal: the checker repeats it on FLINT alone.
"""

import random

import numpy as np
from flint import fmpz, fmpz_mat, nmod_mat

PRIME_BITS = 21
_EXACT_TERMS = 2 ** (53 - 2 * PRIME_BITS)
_BASE_ROWS = 12


def random_prime(rng: random.Random) -> int:
    while True:
        candidate = rng.randrange(2 ** (PRIME_BITS - 1) + 1, 2**PRIME_BITS, 2)
        if fmpz(candidate).is_prime():
            return candidate


def residues(integers: np.ndarray, prime: int) -> np.ndarray:
    return (integers % prime).astype(np.int64)


def reduce(M: np.ndarray, prime: int) -> np.ndarray:
    # NumPy vectorises floor division by a constant, and not the remainder.
    return M - M // prime * prime if M.size > 256 else M % prime


def multiply(X: np.ndarray, Y: np.ndarray, prime: int) -> np.ndarray:
    """X @ Y, for residues; X may be a stack of matrices."""
    head = (X[..., :_EXACT_TERMS].astype(float) @ Y[:_EXACT_TERMS].astype(float)).astype(np.int64)
    if len(Y) > _EXACT_TERMS:
        head += multiply(X[..., _EXACT_TERMS:], Y[_EXACT_TERMS:], prime)
    return reduce(head, prime)


def to_flint(M: np.ndarray, prime: int) -> nmod_mat:
    # By way of fmpz_mat, whose constructor is the faster.
    return nmod_mat(fmpz_mat(*M.shape, M.ravel().tolist()), prime)


def rank(M: np.ndarray, prime: int) -> int:
    return to_flint(M, prime).rank() if M.size < 100_000 else len(echelon(M, prime)[1])


def echelon(M: np.ndarray, prime: int) -> tuple[np.ndarray, list[int]]:
    """The nonzero rows of the reduced echelon form, in no fixed order, and the pivot column of each."""
    M = M[M.any(axis=1)]
    if len(M) <= _BASE_ROWS:
        return _eliminate(M, prime)
    top, pivots = echelon(M[: len(M) // 2], prime)
    rest = M[len(M) // 2 :]
    free = free_columns(pivots, M.shape[1])
    part, found = echelon(
        reduce(rest[:, free] - multiply(rest[:, pivots], top[:, free], prime), prime), prime
    )
    more = free[found].tolist()
    bottom = np.zeros((len(part), M.shape[1]), dtype=np.int64)
    bottom[:, free] = part
    top[:, free] = reduce(top[:, free] - multiply(top[:, more], part, prime), prime)
    return np.vstack([top, bottom]), pivots + more


def _eliminate(M: np.ndarray, prime: int) -> tuple[np.ndarray, list[int]]:
    """Gauss-Jordan with one reduction at the end: a few products of residues fit in 64 bits."""
    kept, pivots = [], []
    for i in range(len(M)):
        row = M[i] % prime
        nonzero = row.nonzero()[0]
        if len(nonzero):
            j = int(nonzero[0])
            row = row * pow(int(row[j]), -1, prime) % prime
            M -= (M[:, j, None] % prime) * row
            M[i] = row
            kept.append(i)
            pivots.append(j)
    return reduce(M[kept], prime), pivots


def free_columns(pivots: list[int], count: int) -> np.ndarray:
    free = np.ones(count, dtype=bool)
    free[pivots] = False
    return free.nonzero()[0]


def kernel(M: np.ndarray, prime: int) -> np.ndarray:
    """A basis of the kernel, as columns."""
    rows, pivots = echelon(M, prime)
    free = free_columns(pivots, M.shape[1])
    basis = np.zeros((M.shape[1], len(free)), dtype=np.int64)
    basis[free, np.arange(len(free))] = 1
    basis[pivots] = reduce(-rows[:, free], prime)
    return basis
