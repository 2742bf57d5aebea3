"""The rank-one matrices nearest to a span, and the d of them that explain it best.

A span can hold more than d rank-one matrices, or nearly so: at the boundary two of them almost
coincide. Descent from a random point then often ends with that one twice and another missing. Listing
them all first, and choosing afterwards with a penalty on large coefficients, avoids this.
"""

from __future__ import annotations

import numpy as np

from cpident_estimate.fitting.tensors import khatri_rao, unit_columns

_SAME = 0.98


def nearest_rank_ones(
    span: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct unit a b' locally nearest to `span` (r1, r2, k), nearest first, with squared distances."""
    r1, r2, k = span.shape
    flat = span.reshape(-1, k)
    outside = (np.eye(r1 * r2) - flat @ flat.T).reshape(r1, r2, r1, r2)
    members = (flat @ rng.standard_normal((k, count))).T.reshape(count, r1, r2)
    b = unit_columns(rng.standard_normal((r2, count)))
    for _ in range(2):
        a = unit_columns(np.einsum("nij,jn->in", members, b))
        b = unit_columns(np.einsum("nij,in->jn", members, a))
        members = (khatri_rao(a, b).T @ flat @ flat.T).reshape(count, r1, r2)
    for rounds in (4, 4, 8):
        a, b, distance = _descend(outside, a, b, rounds)
        kept = _distinct(a, b, distance, _SAME if rounds == 8 else 0.995)
        a, b, distance = a[:, kept], b[:, kept], distance[kept]
    return a, b, distance


def best_subset(
    Z: np.ndarray, target: np.ndarray, d: int, ridge: float, keep: int | None = None
) -> list[int]:
    """The d columns of Z whose ridge regression fits `target` best: greedily, then by exchanges.

    Column `keep`, if given, is among them.
    """
    gram, cross = Z.T @ Z + ridge * np.eye(Z.shape[1]), Z.T @ target

    def best_addition(chosen: list[int]) -> int:
        taken = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen])
        gains = np.sum((cross - taken.T @ cross[chosen]) ** 2, axis=1)
        gains /= np.maximum(np.diag(gram) - np.sum(taken * gram[chosen], axis=0), ridge)
        gains[chosen] = -1
        return int(gains.argmax())

    kept = [] if keep is None else [keep]
    chosen: list[int] = []
    for _ in range(d - len(kept)):
        chosen.append(best_addition(kept + chosen))
    for _ in range(10):
        before = set(chosen)
        for _ in range(len(chosen)):
            chosen = [*chosen[1:], best_addition(kept + chosen[1:])]
        if set(chosen) == before:
            break
    return sorted(kept + chosen)


def _descend(
    outside: np.ndarray, a: np.ndarray, b: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Damped Gauss-Newton steps on the distance, for all points at once."""
    (r1, count), r2 = a.shape, len(b)
    form = outside.reshape(r1 * r2, -1)
    by_b = outside.transpose(1, 3, 0, 2).reshape(r2 * r2, -1)
    by_both = outside.transpose(2, 1, 0, 3).reshape(r1 * r2, -1)
    system, damping = np.empty((count, r1 + r2, r1 + r2)), np.full(count, 1e-2)

    def distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        Z = khatri_rao(a, b)
        return np.einsum("rn,rn->n", Z, form @ Z)

    distance = distances(a, b)
    for _ in range(rounds):
        system[:, :r1, :r1] = (khatri_rao(b, b).T @ by_b).reshape(count, r1, r1)
        system[:, r1:, r1:] = (khatri_rao(a, a).T @ by_b.T).reshape(count, r2, r2)
        system[:, :r1, r1:] = (khatri_rao(a, b).T @ by_both).reshape(count, r1, r2)
        system[:, r1:, :r1] = system[:, :r1, r1:].transpose(0, 2, 1)
        radial = np.zeros((count, r1 + r2, 2))
        radial[:, :r1, 0], radial[:, r1:, 1] = a.T, b.T
        along = radial @ radial.transpose(0, 2, 1)
        across = np.eye(r1 + r2) - along
        slope = across @ system @ radial[:, :, :1]
        damped = across @ system @ across + along + damping[:, None, None] * np.eye(r1 + r2)
        move = np.linalg.solve(damped, slope)[:, :, 0].T
        new_a, new_b = unit_columns(a - move[:r1]), unit_columns(b - move[r1:])
        new = distances(new_a, new_b)
        better = new < distance
        a, b, distance = np.where(better, new_a, a), np.where(better, new_b, b), np.minimum(new, distance)
        damping = np.where(better, damping / 5, damping * 10)
    return a, b, distance


def _distinct(a: np.ndarray, b: np.ndarray, distance: np.ndarray, cosine: float) -> list[int]:
    close = np.abs((a.T @ a) * (b.T @ b)) > cosine
    kept, covered = [], np.zeros(len(distance), dtype=bool)
    for n in np.argsort(distance).tolist():
        if not covered[n]:
            kept.append(n)
            covered |= close[n]
    return kept
