"""Sharpen a guess at a singular zero, such as the real point where two conjugate curves cross.

Floats reach only a few digits there, and no slice meets it. Gauss-Newton still gains about a bit a
step, so in long arithmetic it gets near enough for a rational point to be recognised.
"""

from collections.abc import Iterable

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from cpident.algebra.rational import midpoint
from cpident.algebra.subpair import Subpair
from cpident.checker.linear import exact
from cpident.decide.interval import recognise

_BITS, _STEPS, _EVERY = 1024, 160, 20


def singular_zero(pair: Subpair, point: list[fmpq]) -> dict | None:
    """The rational zero that damped Gauss-Newton on m(lambda) - a b' approaches from `point`, if any."""
    r, s, d = pair.pencil.shape
    with ctx.workprec(_BITS):
        terms = np.array(arb_mat(exact(pair.pencil.reshape(r * s, d))).tolist())
        lengths = np.array([_length(column) for column in terms.T])
        terms, weights = terms / lengths, np.array([arb(x) for x in point]) * lengths
        m = (terms @ weights).reshape(r, s)
        i, j = np.unravel_index(np.argmax([abs(x.mid()) for x in m.flat]), m.shape)
        unknowns = np.concatenate([weights, m[:, j], m[i]]) / m[i, j]
        for step in range(1, _STEPS + 1):
            pair.context.budget.proceed(heavy=True)
            unknowns, moved = _step(terms, unknowns, r, fixed=[d + i, d + r + j])
            if not moved.is_finite():
                return None
            if step % _EVERY == 0:
                bits = min(_BITS // 4, -int(float((moved + arb(2) ** -_BITS).log()) / np.log(2)) - 8)
                found = recognise(pair, [midpoint(x) for x in unknowns[:d] / lengths], max(bits, 8))
                if found or bits < step // 4 - 16:
                    return found
    return None


def _length(vector: Iterable[arb]) -> arb:
    return sum((x * x for x in vector), arb(0)).mid().sqrt().mid()


def _step(terms: np.ndarray, unknowns: np.ndarray, r: int, fixed: list) -> tuple[np.ndarray, arb]:
    """One step in (lambda, a, b), and its length. Holding an entry of a and of b removes the scalings."""
    d = terms.shape[1]
    weights, a, b = np.split(unknowns, [d, d + r])
    residual = arb_mat([[x] for x in terms @ weights - np.outer(a, b).ravel()])
    slopes = np.hstack(
        [terms, -np.kron(np.eye(r, dtype=int), b[:, None]), -np.kron(a[:, None], np.eye(len(b), dtype=int))]
    )
    slopes[:, fixed] = 0
    jacobian = arb_mat(slopes.tolist())
    damping = (residual.transpose() * residual)[0, 0] + arb(2) ** (-_BITS * 3 // 4)
    normal = jacobian.transpose() * jacobian + arb_mat(len(unknowns), len(unknowns), damping)
    change = (
        normal.mid()
        .solve((jacobian.transpose() * residual).mid(), nonstop=True, algorithm="approx")
        .entries()
    )
    return np.array([(x - y).mid() for x, y in zip(unknowns, change)]), _length(change)
