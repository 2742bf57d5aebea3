"""The equations of the zeros near one axis, reduced to the kernel of J (Lemma 4)."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from math import comb

import numpy as np
from flint import fmpq_mat

from cpident.checker.document import require
from cpident.checker.linear import MAX_ENTRIES, echelon, exact, integers, kernel

# A monomial in t_0, t_1, ... is the sorted tuple of its variables: (0, 0, 2) is t_0^2 t_2.
Monomial = tuple[int, ...]
MAX_MONOMIALS = 500


def monomials(variables: int, degree: int) -> Iterator[Monomial]:
    return combinations_with_replacement(range(variables), degree)


class Germ:
    """Near an axis the zeros are the x with J x = u(x) v(x)'; x is lambda without that axis.

    The part of the equations in the image of J is solved by a power series x(t), t in ker J.
    What is left is phi(t) = 0.
    """

    def __init__(self, A: np.ndarray, B: np.ndarray, axis: int) -> None:
        require(A[:, axis].any() and B[:, axis].any(), "a column is zero")
        require(A.size * len(B) <= MAX_ENTRIES, "the equations at an axis are too large to check")
        (alpha, A_bar), (beta, B_bar) = _modulo_column(A, axis), _modulo_column(B, axis)
        self._J = fmpq_mat(exact((A_bar[:, None, :] * B_bar[None, :, :]).reshape(-1, len(alpha))))
        self._u, self._v = fmpq_mat(exact(A_bar * beta)), fmpq_mat(exact(B_bar * alpha))
        normal = self._J.transpose() * self._J
        self.kernel = kernel(normal)
        self.corank = self.kernel.ncols()
        # Adding K K' makes J'J invertible, and leaves it as it was on the complement of the kernel.
        self._normal = normal + self.kernel * self.kernel.transpose()
        self._series: dict[Monomial, tuple[list, list]] = {}
        self._phi: dict[Monomial, list] = {}
        for i, direction in enumerate(self.kernel.transpose().tolist()):
            self._keep((i,), fmpq_mat(len(direction), 1, direction))

    def has_simple_fibres(self) -> bool:
        """Whether no other matrix of the span has this axis's a, or its b."""
        return (self._u * self.kernel).rank() == self.corank == (self._v * self.kernel).rank()

    def _keep(self, monomial: Monomial, x: fmpq_mat) -> None:
        self._series[monomial] = (self._u * x).entries(), (self._v * x).entries()

    def phi(self, monomial: Monomial) -> list:
        """The coefficients of one monomial, of degree 2 or more, in the reduced equations."""
        if monomial not in self._phi:
            outer = fmpq_mat(self._u.nrows(), self._v.nrows())
            powers = [monomial.count(i) for i in range(self.corank)]
            for part in product(*(range(power + 1) for power in powers)):
                left = tuple(i for i, power in enumerate(part) for _ in range(power))
                right = tuple(i for i, power in enumerate(part) for _ in range(powers[i] - power))
                if left and right:
                    u, v = self._terms(left)[0], self._terms(right)[1]
                    outer += fmpq_mat(len(u), 1, u) * fmpq_mat(1, len(v), v)
            target = fmpq_mat(self._J.nrows(), 1, outer.entries())
            x = self._normal.solve(self._J.transpose() * target)
            self._keep(monomial, x)
            self._phi[monomial] = (self._J * x - target).entries()
        return self._phi[monomial]

    def _terms(self, monomial: Monomial) -> tuple[list, list]:
        if monomial not in self._series:
            self.phi(monomial)
        return self._series[monomial]

    def _equations(self, terms: list[Monomial]) -> fmpq_mat:
        return fmpq_mat(len(terms), self._J.nrows(), [c for m in terms for c in self.phi(m)]).transpose()

    def length(self, order: int) -> int:
        """The dimension of Q[t] modulo phi and all monomials of degree above `order`."""
        require(comb(self.corank + order, order) <= MAX_MONOMIALS, "the order at an axis is too high")
        basis = [m for degree in range(order + 1) for m in monomials(self.corank, degree)]
        place = {m: i for i, m in enumerate(basis)}
        terms = basis[1 + self.corank :]
        rows = []
        for equation, shift in product(echelon(self._equations(terms)).values(), basis):
            if len(shift) + 2 <= order:
                row = [0] * len(basis)
                for term, coefficient in zip(terms, equation):
                    if len(term) + len(shift) <= order:
                        row[place[tuple(sorted(term + shift))]] = coefficient
                rows.append(row)
        return len(basis) - (fmpq_mat(rows).rank() if rows else 0)

    def quadric_pencil(self) -> np.ndarray:
        """A basis of the symmetric matrices that the quadratic terms of phi send to zero.

        Its matrices t t' of rank one are the common zeros t of those terms.
        """
        terms = list(monomials(self.corank, 2))
        basis = integers(kernel(self._equations(terms)).numer_denom()[0])
        pencil = np.zeros((self.corank, self.corank, basis.shape[1]), dtype=object)
        for (i, j), row in zip(terms, basis):
            pencil[i, j] = pencil[j, i] = row
        return pencil


def _modulo_column(M: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The other columns in a basis that starts with this one: their first coordinates, and the rest."""
    pivot = np.flatnonzero(M[:, axis])[0]
    rest = np.delete(M[pivot, axis] * M - np.outer(M[:, axis], M[pivot]), pivot, axis=0)
    return np.delete(M[pivot], axis), np.delete(rest, axis, axis=1)
