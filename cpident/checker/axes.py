"""The multiplicity, bifurcation and exponent of each degenerate axis of an identifiable pair (Lemma 10)."""

import numpy as np
from flint import fmpq_mat

from cpident.checker.count import non_real, unlisted_length
from cpident.checker.document import Node, bounded, rationals, require, same
from cpident.checker.family import Family
from cpident.checker.linear import exact, is_semidefinite
from cpident.checker.local import MAX_MONOMIALS, Germ
from cpident.checker.zeros import enclose_zero

Bounds = tuple[int, int | None]


def check_axis(A: fmpq_mat, B: fmpq_mat, family: Family, claim: Node, proof: Node) -> Bounds:
    """Check one entry of `degenerate_axes`, and return the bounds on the exponent there."""
    germ = Germ(family.A, family.B, claim["axis"])
    same(claim["corank"], germ.corank, "a corank")
    _check_bifurcation(A, B, claim)
    multiplicity, lower, upper = None, 2, None
    if proof["order"] is not None:
        upper = bounded(proof["order"], 2, MAX_MONOMIALS)
        multiplicity = germ.length(upper)
        require(germ.length(upper - 1) == multiplicity, "the multiplicity has not settled at that order")
        if germ.corank == 1:
            lower = upper = multiplicity
    if proof["quadrics"] is not None:
        if _has_real_zero(germ.quadric_pencil(), proof["quadrics"], family.prime):
            lower = max(lower, 3)
        else:
            upper = 2
    same(claim["multiplicity"], multiplicity, "a multiplicity")
    same(claim["exponent_bounds"], [lower, upper], "the exponent at an axis")
    return lower, upper


def _check_bifurcation(A: fmpq_mat, B: fmpq_mat, claim: Node) -> None:
    """A diag(kernel) B' = u b' + a v', tested by the squared norm of the difference."""
    axis, direction = claim["axis"], rationals(claim["kernel"], A.ncols())
    require(direction[axis] == 0 and any(direction), "the kernel direction is zero, or lies along the axis")
    u, v = rationals(claim["u"], A.nrows()), rationals(claim["v"], B.nrows())
    left = fmpq_mat(
        [[*(x * k for x, k in zip(row, direction)), -w, -row[axis]] for row, w in zip(A.tolist(), u)]
    )
    right = fmpq_mat([[*row, row[axis], w] for row, w in zip(B.tolist(), v)])
    product = (left.transpose() * left) * (right.transpose() * right)
    require(
        sum(product[i, i] for i in range(product.nrows())) == 0, "u and v do not match the kernel direction"
    )


def _has_real_zero(pencil: np.ndarray, node: Node, prime: int) -> bool:
    """Whether the quadratic terms have a common real zero; either answer needs its proof."""
    c, _, n = pencil.shape
    if node["kind"] == "count":
        require(
            unlisted_length(pencil, node, non_real(node), prime) == 0,
            "the quadratic terms may have a real zero",
        )
        return False
    if node["kind"] == "definite":
        entries = rationals(node["form"], c * c)
        form = fmpq_mat(c, c, entries)
        definite = form == form.transpose() and is_semidefinite(form) and form.rank() == c
        in_span = not any((fmpq_mat([entries]) * exact(pencil.reshape(c * c, n))).entries())
        require(definite and in_span, "the form is not a definite combination of the quadratic terms")
        return False
    require(
        any(not x.contains(0) for x in enclose_zero(pencil, node)), "the quadratic terms' zero may be trivial"
    )
    return True
