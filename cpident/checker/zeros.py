"""Real points at which a pencil has rank at most one: rational, algebraic or in a box (Lemma 3)."""

from itertools import product

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpq_mat, fmpq_poly

from cpident.checker.document import Node, bounded, rational, rationals, require, subset
from cpident.checker.linear import exact
from cpident.errors import CertificateError

MAX_BITS, MAX_BOX_BITS = 2**22, 2**14

Polynomials = list[fmpq_poly]


def enclose_zero(pencil: np.ndarray, node: Node) -> list[arb]:
    """Balls around the coordinates of a real lambda at which the pencil has rank at most one."""
    kinds = {"rational": _rational, "algebraic": _algebraic, "interval": _interval}
    if node["kind"] not in kinds:
        raise CertificateError(f"{node['kind']!r:.40} is no kind of zero")
    with ctx.workprec(bounded(node.get("bits", 64), 32, MAX_BITS)):
        return kinds[node["kind"]](pencil, node)


def rational_matrix(pencil: np.ndarray, node: Node) -> fmpq_mat:
    r, s, d = pencil.shape
    point = fmpq_mat(d, 1, rationals(node["lambda"], d))
    return fmpq_mat(r, s, (exact(pencil.reshape(r * s, d)) * point).entries())


def _rational(pencil: np.ndarray, node: Node) -> list[arb]:
    require(rational_matrix(pencil, node).rank() <= 1, "the witness has rank above one")
    return [arb(x) for x in rationals(node["lambda"])]


def polynomial_matrix(pencil: np.ndarray, node: Node) -> tuple[fmpq_poly, Polynomials, list[Polynomials]]:
    """f, lambda(t) and m(lambda(t))."""
    r, s, d = pencil.shape
    f = fmpq_poly(rationals(node["polynomial"]))
    require(f.degree() >= 1 and len(node["lambda"]) == d, "the polynomials do not fit")
    point = [rationals(coefficients, f.degree()) for coefficients in node["lambda"]]
    entries = (exact(pencil.reshape(r * s, d)) * fmpq_mat(point)).tolist()
    return (
        f,
        [fmpq_poly(x) for x in point],
        [[fmpq_poly(entries[i * s + j]) for j in range(s)] for i in range(r)],
    )


def has_rank_one(
    m: list[Polynomials], a: Polynomials, b: Polynomials, scale: fmpq_poly, f: fmpq_poly
) -> bool:
    """Whether scale * m = a b' modulo f."""
    return all((scale * m[i][j] - a[i] * b[j]) % f == 0 for i, j in product(range(len(a)), range(len(b))))


def _algebraic(pencil: np.ndarray, node: Node) -> list[arb]:
    f, point, m = polynomial_matrix(pencil, node)
    low, high = rationals(node["interval"], 2)
    require(f(low) * f(high) < 0, "the polynomial does not change sign on the interval")
    root = arb(low).union(arb(high))
    i, j = _pivot(pencil, node)
    require(not arb_poly(m[i][j].coeffs())(root).contains(0), "the pivot may vanish")
    require(has_rank_one(m, [row[j] for row in m], m[i], m[i][j], f), "the witness has rank above one")
    values = [arb_poly(x.coeffs())(root) for x in point]
    require(all(x == 0 or not y.contains(0) for x, y in zip(point, values)), "the interval is too wide")
    return values


def _pivot(pencil: np.ndarray, node: Node) -> tuple[int, int]:
    i, j = node["pivot"]
    return bounded(i, 0, pencil.shape[0] - 1), bounded(j, 0, pencil.shape[1] - 1)


def _interval(pencil: np.ndarray, node: Node) -> list[arb]:
    r, s, d = pencil.shape
    free = subset(node["free"], list(range(d)))
    require(len(free) == (r - 1) * (s - 1) == len(node["radii"]) > 0, "the system is not square")
    bounded(node["bits"], 32, MAX_BOX_BITS)
    centre = [arb(x) for x in rationals(node["centre"], d)]
    radii = [arb(rational(x)) for x in node["radii"]]
    box = list(centre)
    for k, radius in zip(free, radii):
        box[k] = (centre[k] - radius).union(centre[k] + radius)
    steps = krawczyk(pencil, _pivot(pencil, node), free, centre, box)
    require(all(abs(step) < radius for step, radius in zip(steps, radii)), "the box fails Krawczyk's test")
    for k, step in zip(free, steps):
        box[k] = centre[k] + step
    return box


def krawczyk(
    pencil: np.ndarray, pivot: tuple[int, int], free: list[int], centre: list[arb], box: list[arb]
) -> list[arb]:
    """Krawczyk's image of the box, less the centre, for the minors through a pivot that cannot vanish."""
    r, s, d = pencil.shape
    (k, n), terms = pivot, arb_mat(exact(pencil.reshape(r * s, d)))
    at, on = (np.array((terms * arb_mat(d, 1, x)).entries(), object).reshape(r, s) for x in (centre, box))
    require(not on[k, n].contains(0), "the pivot may vanish")
    cells, Z = [(i, j) for i, j in product(range(r), range(s)) if i != k and j != n], pencil[:, :, free]
    values = arb_mat([[at[i, j] * at[k, n] - at[i, n] * at[k, j]] for i, j in cells])
    jacobian = arb_mat(
        [
            [on[k, n] * w + on[i, j] * x - on[k, j] * y - on[i, n] * z for w, x, y, z in zip(*slopes)]
            for i, j in cells
            for slopes in [(Z[i, j], Z[k, n], Z[i, n], Z[k, j])]
        ]
    )
    identity = arb_mat(len(free), len(free), 1)
    # Any fixed matrix is valid here; one near the inverse is what makes the test succeed.
    inverse = jacobian.mid().solve(identity, nonstop=True, algorithm="approx").mid()
    offsets = arb_mat([[box[i] - centre[i]] for i in free])
    return ((identity - inverse * jacobian) * offsets - inverse * values).entries()
