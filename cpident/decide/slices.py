"""Curves and surfaces of zeros: cut them with a rational subspace, and solve for the points exactly."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq_poly

from cpident.algebra import modular
from cpident.algebra.context import Context
from cpident.algebra.points import Points, ZeroSet
from cpident.algebra.real_points import real_components


def real_points(pencil: np.ndarray, context: Context, through: list[int] | None = None) -> Iterator[Points]:
    """Real zeros on the widest random subspace that meets finitely many; it holds `through`, if given."""
    r, s, d = pencil.shape
    for size in range(min(d, (r - 1) * (s - 1) + 1), 0, -1):
        context.budget.stage(f"cutting the zeros with a subspace of dimension {size}")
        basis = _subspace(d, size, context, through)
        zeros = ZeroSet(np.tensordot(pencil, basis, 1), context)
        if zeros.is_finite and zeros.others == 0:
            return
        points = zeros.lift()
        if points is not None:
            point = [sum((x * w for x, w in zip(points.coordinates, row)), fmpq_poly()) for row in basis]
            yield from real_components(Points(points.polynomial, point))
            return


def _subspace(d: int, size: int, context: Context, through: list[int] | None) -> np.ndarray:
    while True:
        basis = context.small_integers(4, d, size).astype(object)
        if through is not None:
            basis[:, 0] = through
        if modular.rank(modular.residues(basis, context.prime), context.prime) == size:
            return basis
