"""An upper bound on the number of complex rank-one matrices in a pencil (Lemma 5)."""

import numpy as np
from flint import fmpq_poly, nmod_mat

from cpident.checker.document import Node, bounded, rationals, require, same
from cpident.checker.linear import exact
from cpident.checker.zeros import has_rank_one, polynomial_matrix

MAX_DIMENSION = 4000


def unlisted_length(pencil: np.ndarray, node: Node, listed: Node | None, prime: int) -> int:
    """Bound the number of complex zeros, counted with multiplicity, that are not among the `listed`."""
    r, s, d = pencil.shape
    require(r >= 2 and len(node["forms"]) == r, "the linear forms do not fit the matrices")
    forms = np.array([[bounded(x, -prime, prime) for x in row] for row in node["forms"]]).reshape(r, r)
    require(nmod_mat(exact(forms), prime).rank() == r, "the linear forms are dependent")
    dimensions, widths = node["dimensions"], node["widths"]
    require(2 <= len(dimensions) == len(widths) + 1 <= r + s + 4, "the count has a wrong number of degrees")
    same(dimensions[0], d, "the first dimension")
    mixed = np.tensordot(forms, (pencil % prime).astype(np.int64), 1)
    X = [nmod_mat(exact(block), prime) for block in mixed]
    for width, dimension in zip(widths, dimensions[1:]):
        X = _prolong(X, bounded(width, 1, r), prime)
        same(dimension, X[0].ncols(), "a dimension of the count")
    require(X[0].rank() == X[0].ncols(), "the count has not begun to fall")
    return X[0].ncols() - (0 if listed is None else _listed_length(pencil, forms.tolist(), listed))


def non_real(node: Node) -> Node | None:
    """The zeros that a count lists, once their polynomial is seen to have no real root."""
    if node["non_real"] is not None:
        roots = fmpq_poly(rationals(node["non_real"]["polynomial"])).numer().complex_roots()
        require(all(not root.imag.contains(0) for root, _ in roots), "the polynomial may have a real root")
    return node["non_real"]


def _prolong(X: list[nmod_mat], width: int, prime: int) -> list[nmod_mat]:
    """Solve X_i T_j = X_j T_i for i < j and i < width, for one T_j after another."""
    n = X[0].ncols()
    T, on_new = [_shift(n, n, 0, prime)], X[0]
    for j in range(1, len(X)):
        m, blocks = T[0].ncols(), min(j, width)
        require(max(m, n) <= MAX_DIMENSION, "the count is too large to check")
        if j <= width:
            on_new = _stacked(X[:blocks], prime)
        on_old = _stacked([X[j] * earlier for earlier in T[:blocks]], prime)
        new, old = _shift(n, n + m, 0, prime), _shift(m, n + m, n, prime)
        padded, nullity = (on_new * new - on_old * old).nullspace()
        solutions = padded * _shift(m + n, nullity, 0, prime)
        kept = old * solutions
        T = [earlier * kept for earlier in T] + [new * solutions]
    return T


def _stacked(blocks: list[nmod_mat], prime: int) -> nmod_mat:
    rows, total = blocks[0].nrows(), len(blocks) * blocks[0].nrows()
    placed = (_shift(total, rows, -i * rows, prime) * block for i, block in enumerate(blocks))
    return sum(placed, nmod_mat(total, blocks[0].ncols(), prime))


def _shift(rows: int, columns: int, offset: int, prime: int) -> nmod_mat:
    """Ones at (i, i + offset). Products with these cut and join matrices without leaving FLINT."""
    matrix = nmod_mat(rows, columns, prime)
    for i in range(max(0, -offset), min(rows, columns - offset)):
        matrix[i, i + offset] = 1
    return matrix


def _listed_length(pencil: np.ndarray, forms: list[list[int]], node: Node) -> int:
    """Zeros lambda(t) modulo f, where t = g(a) / h(a) tells them apart (Lemma 6)."""
    f, _, m = polynomial_matrix(pencil, node)
    zero = fmpq_poly()
    h, g, weights = forms[0], forms[1], rationals(node["weights"], pencil.shape[1])
    a = [sum((w * entry for w, entry in zip(weights, row)), zero) for row in m]
    b = [sum((w * entry for w, entry in zip(h, column)), zero) for column in zip(*m)]
    h_a, g_a = (sum((w * entry for w, entry in zip(form, a)), zero) for form in (h, g))
    require(f.gcd(h_a) == 1 and has_rank_one(m, a, b, h_a, f), "the listed zeros do not have rank one")
    require((g_a - fmpq_poly([0, 1]) * h_a) % f == 0, "the parameter does not separate the listed zeros")
    return f.degree()
