"""QR reduction without square roots, so that it stays in the rationals."""

from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from cpident.algebra.rational import to_fraction
from cpident.checker.linear import echelon


class Reduction(NamedTuple):
    """A = A0 Ar and B = B0 Br, as arrays of Fractions.

    The columns of A0 and B0 are orthogonal, not of unit length; Ar and Br are in echelon form with unit
    pivots. (Ar, Br) has the verdict, region, exponent and ranks of (A, B).
    """

    A0: np.ndarray
    Ar: np.ndarray
    B0: np.ndarray
    Br: np.ndarray


def to_array(M: fmpq_mat) -> np.ndarray:
    return np.array([to_fraction(x) for x in M.entries()], dtype=object).reshape(M.nrows(), M.ncols())


def qr(M: fmpq_mat) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt, carried out on M'M so that the long columns are touched only twice."""
    d, gram = M.ncols(), M.transpose() * M
    pivots = list(echelon(gram))
    rows, R = gram.tolist(), []
    for n, j in enumerate(pivots):
        R.append([x / rows[j][j] for x in rows[j]])
        for i in pivots[n + 1 :]:
            rows[i] = [x - rows[i][j] * y for x, y in zip(rows[i], R[-1])]
    rank = len(pivots)
    select = fmpq_mat(d, rank, [int(i == j) for i in range(d) for j in pivots])
    reduced = fmpq_mat(rank, d, [x for row in R for x in row])
    return to_array(M * (select * (reduced * select).inv())), to_array(reduced)
