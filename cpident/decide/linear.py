"""Refutations that linear algebra alone finds."""

import numpy as np

from cpident.algebra import modular
from cpident.algebra.context import Unlucky
from cpident.algebra.ideal import omega_columns
from cpident.algebra.rational import term_gram
from cpident.algebra.real_points import rational_zero
from cpident.algebra.subpair import Subpair
from cpident.checker.linear import exact, kernel
from cpident.checker.zeros import rational_matrix


def refute(pair: Subpair) -> dict | None:
    """A zero column, dependent terms, or another matrix of the span with the a or the b of an axis.

    Each of these makes some J deficient, save a lone zero column.
    """
    for axis in np.flatnonzero(~(pair.A_mod.any(axis=0) & pair.B_mod.any(axis=0))).tolist():
        return pair.restrict([axis]).node(**rational_zero([1]))
    if pair.d <= pair.r * pair.s and not pair.degenerate:
        return None
    everything = np.arange(pair.d)
    found = _dependence(pair, everything, None, swap=False)
    if found:
        return found
    for i, j in np.argwhere(np.triu(~pair.apart, 1)).tolist():
        return pair.restrict([i, j]).node(**rational_zero([1, 1]))
    for axis in pair.degenerate:
        for swap in (False, True):
            found = _dependence(pair, np.delete(everything, axis), axis, swap)
            if found:
                return found
    return None


def _modulo(A: np.ndarray, axis: int | None) -> np.ndarray:
    """A, with its columns taken modulo column `axis` if one is given."""
    if axis is None:
        return A
    pivot = np.flatnonzero(A[:, axis])[0]
    return A[pivot, axis] * A - np.outer(A[:, axis], A[pivot])


def _dependence(pair: Subpair, among: np.ndarray, axis: int | None, swap: bool) -> dict | None:
    """A combination of some terms that is zero, or that has the a of `axis` (its b, if `swap`)."""
    context, prime, order = pair.context, pair.prime, -1 if swap else 1
    context.budget.proceed()
    A, B = (pair.A_mod, pair.B_mod)[::order]
    left, right = (
        modular.multiply(context.residues(min(pair.d, pair.r * pair.s) + 3, len(M)), M, prime)
        for M in (_modulo(A, axis) % prime, B)
    )
    sketch = (left * right % prime)[:, among]
    if modular.rank(sketch, prime) == len(among):
        return None
    dependences = modular.kernel(sketch, prime)
    support = among[min(dependences.T, key=np.count_nonzero).nonzero()[0]].tolist()
    part = pair.restrict(support + ([] if axis is None else [axis]))
    place = None if axis is None else part.columns.index(pair.columns[axis])
    A, B = (part.A, part.B)[::order]
    point = [sum(row) for row in kernel(term_gram(exact(_modulo(A, place)), exact(B))).tolist()]
    if sum(map(bool, point)) < 2:
        raise Unlucky
    return part.node(**rational_zero(point))


def single_product(pair: Subpair) -> dict | None:
    """When Omega's kernel is a line, it gives every lambda_i lambda_j of the one possible extra zero."""
    edges = pair.kernel_edges
    if pair.omega_kernel.shape[1] != 1 or pair.d < 3 or 2 * len(edges) != pair.d * (pair.d - 1):
        return None
    pair.context.budget.proceed(heavy=len(edges) * pair.bits > 30_000 or len(edges) > 150)
    basis = kernel(exact(omega_columns(pair.A, pair.B, edges)))
    if basis.ncols() != 1:
        raise Unlucky
    S = dict(zip(edges, basis.entries()))
    zero = rational_zero([S[0, 1] * S[0, 2] / S[1, 2], *(S[0, j] for j in range(1, pair.d))])
    return pair.node(**zero) if rational_matrix(pair.pencil, zero).rank() <= 1 else None
