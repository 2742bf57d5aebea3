"""Whether a form is a sum of multiples of the minors, by one linear system in its own degree."""

from itertools import combinations
from math import comb

import numpy as np
from flint import fmpq, fmpq_mat

from cpident.algebra import modular
from cpident.algebra.context import Context
from cpident.algebra.ideal import omega_columns
from cpident.algebra.rational import primitive
from cpident.checker.linear import exact
from cpident.checker.local import monomials

_MAX_ENTRIES, _LIGHT_ENTRIES = 5_000_000, 50_000


def is_combination(form: dict[tuple[int, ...], fmpq], A: np.ndarray, B: np.ndarray, context: Context) -> bool:
    """True only when the multipliers were found and checked exactly; False also when there are too many."""
    d, degree = A.shape[1], sum(next(iter(form)))
    size = comb(d + degree - 1, degree) * comb(d + degree - 3, degree - 2) * comb(len(A), 2) * comb(len(B), 2)
    if size > _MAX_ENTRIES:
        return False
    context.budget.proceed(heavy=size * max(x.bit_length() for x in (*A.flat, *B.flat)) > 16 * _LIGHT_ENTRIES)
    place = {monomial: n for n, monomial in enumerate(monomials(d, degree))}
    products = list(combinations(range(d), 2))
    minors = omega_columns(A, B, products)
    blocks = []
    for shift in monomials(d, degree - 2):
        blocks.append(np.zeros((len(place), len(minors)), dtype=object))
        blocks[-1][[place[tuple(sorted(pair + shift))] for pair in products]] = minors.T
    multiples, target = np.hstack(blocks), np.zeros((len(place), 1), dtype=object)
    for exponents, coefficient in zip(form, primitive(list(form.values()))):
        target[place[tuple(j for j, n in enumerate(exponents) for _ in range(n))]] = coefficient
    residues = modular.residues(np.hstack([multiples, target]), context.prime)
    columns = modular.echelon(residues, context.prime)[1]
    if multiples.shape[1] in columns:
        return False
    # The prime only picks a square system. Its solution must then satisfy every equation over Q.
    rows = modular.echelon(residues[:, columns].T, context.prime)[1]
    solution = exact(multiples[rows][:, columns]).solve(exact(target[rows]))
    return exact(multiples[:, columns]) * solution == fmpq_mat(exact(target))
