"""A seeded search for the places where |Psi| / |k| is small. Numerical: it proves nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpident.geometry import ratio
from cpident.geometry.bounds import LARGEST_OMEGA, omega_gram

_POLISHED = 8


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local infimum of the ratio.

    With `axis` None it is attained at the unit vector `point`. Otherwise it is the limit along
    e_axis + t * point as t -> 0, which is the smallest singular value of J_axis.
    """

    value: float
    point: np.ndarray
    axis: int | None = None


class Landscape:
    """The ratio of one pair of float matrices, after scaling their columns to unit length."""

    def __init__(self, A: np.ndarray, B: np.ndarray) -> None:
        self.A, self.B = _unit_columns(A), _unit_columns(B)
        self.d = A.shape[1]
        # The ratio depends on inner products alone, so at most d rows are needed.
        self._frame_A, self._A = np.linalg.qr(self.A)
        self._frame_B, self._B = np.linalg.qr(self.B)

    @cached_property
    def axes(self) -> list[Minimum]:
        """The limit at each axis, in order; none for d = 1."""
        indices = range(self.d if self.d > 1 else 0)
        return [Minimum(*ratio.axis_limit(self._A, self._B, axis), axis) for axis in indices]

    def minima(self, effort: float = 1.0) -> list[Minimum]:
        """The limits at the axes and the distinct minima found off them, smallest first.

        The number of starts is proportional to `effort`; 1 costs at most about a second up to d = 100.
        """
        found = self._off_axis(effort) if self.d > 1 else []
        return sorted(self.axes + found, key=lambda minimum: minimum.value)

    def slopes(self, minimum: Minimum) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of a minimum's value with respect to the unit-column A and B."""
        if minimum.axis is None:
            slope_A, slope_B = ratio.ratio_slopes(self._A, self._B, minimum.point)
        else:
            slope_A, slope_B = ratio.axis_slopes(self._A, self._B, minimum.axis, minimum.point)
        return self._frame_A @ slope_A, self._frame_B @ slope_B

    def soft_slopes(self, zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change of A and B to which an extra zero is most sensitive."""
        return self.slopes(Minimum(0.0, zero + 1e-6 * ratio.soft_direction(self._A, self._B, zero)))

    def descend(self, points: np.ndarray, steps: int = 80) -> list[Minimum]:
        """The minimum reached from each of the given points."""
        values, ends = ratio.descend(self._A, self._B, points, steps, stall=1e-5)
        return [Minimum(float(value), end) for value, end in zip(values, ends)]

    def _off_axis(self, effort: float) -> list[Minimum]:
        A, B = _main_rows(self._A), _main_rows(self._B)
        count = int(np.clip(effort * _affordable(A, B), 1, effort * 12 * self.d + 2))
        values, points = ratio.descend(A, B, self._starts(A, B, count, effort), 40 if count > 4 else 15)
        keep = int(np.clip(effort * _affordable(self._A, self._B) / 4, 1, _POLISHED))
        points = points[np.argsort(values)]
        polished = self.descend(points[_distinct(points, keep)], 80 if count > 4 else 15)
        found = sorted(polished, key=lambda minimum: minimum.value)
        return [found[i] for i in _distinct(np.array([minimum.point for minimum in found]), keep)]

    def _starts(self, A: np.ndarray, B: np.ndarray, count: int, effort: float) -> np.ndarray:
        """Points near the weakest axes, points read off Omega's near-kernel, and random ones."""
        rng = np.random.default_rng(0)
        weakest = sorted(self.axes, key=lambda minimum: minimum.value)
        identity = np.eye(self.d)
        lengths = [(m, sign * 0.5) for m in weakest for sign in (1, -1)][: (count + 1) // 2]
        if ratio.AXIS_GAP < weakest[0].value < 1e-2:
            lengths += [(weakest[0], sign * 4 * weakest[0].value) for sign in (1, -1)]
        starts = [identity[m.axis] + length * m.point for m, length in lengths]
        if effort >= 1 and self.d * (self.d - 1) // 2 <= LARGEST_OMEGA:
            starts += _spectral_starts(A, B)
        spare = max(count - len(starts), 0)
        return np.vstack([starts, _random_starts(A, B, spare, rng)])


def _unit_columns(X: np.ndarray) -> np.ndarray:
    largest = np.abs(X).max(axis=0)
    X = X / np.where(largest > 0, largest, 1)
    return X / np.maximum(np.linalg.norm(X, axis=0), 1)


def _main_rows(X: np.ndarray) -> np.ndarray:
    """X without the directions that lie below a wide gap in its singular values."""
    _, values, rows = np.linalg.svd(X, full_matrices=False)
    gaps = np.flatnonzero((values[2:] < 0.02 * values[1:-1]) & (values[2:] < 0.01))
    rank = gaps[-1] + 2 if len(gaps) else len(values)
    return values[:rank, None] * rows[:rank]


def _affordable(A: np.ndarray, B: np.ndarray) -> float:
    """How many descents fit into the budget, by a count of operations."""
    d, rows = A.shape[1], max(len(A), len(B))
    return 2e7 / (d * d * (rows + 30) + 2 * rows**3)


def _distinct(points: np.ndarray, count: int) -> list[int]:
    """The positions of the first `count` different directions."""
    kept = [0]
    for i, point in enumerate(points):
        if len(kept) < count and np.abs(points[kept] @ point).max() < 1 - 1e-4:
            kept.append(i)
    return kept


def _spectral_starts(A: np.ndarray, B: np.ndarray) -> list[np.ndarray]:
    """Points whose k(lambda) resembles a last singular vector of Omega."""
    d = A.shape[1]
    starts = []
    for vector in np.linalg.eigh(omega_gram(A.T @ A, B.T @ B))[1].T[:3]:
        K = np.zeros((d, d))
        K[np.triu_indices(d, 1)] = vector
        values, vectors = np.linalg.eigh(K + K.T)
        starts.append(vectors[:, np.argmax(np.abs(values))])
    return starts


def _random_starts(A: np.ndarray, B: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coordinates of the projections of random rank-one matrices on the span of the terms."""
    d = A.shape[1]
    u, v = rng.standard_normal((count, len(A))), rng.standard_normal((count, len(B)))
    gram = (A.T @ A) * (B.T @ B) + 1e-9 * np.eye(d)
    points = np.linalg.solve(gram, ((u @ A) * (v @ B)).T).T
    return points + 1e-3 * rng.standard_normal((count, d))
