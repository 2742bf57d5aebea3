"""The leading principal components of the data, from a few passes of subspace iteration.

Cells are weighted first by their whole variance, and then by what the components leave of it. The `plain`
components keep the data's own units instead, in which a quiet series cannot take one for itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpident_estimate.fitting.expectation import expect
from cpident_estimate.fitting.likelihood import posterior
from cpident_estimate.fitting.sample import Sample
from cpident_estimate.fitting.settings import Settings

_SPARE = 3
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Components:
    """An unrestricted d-factor model: loadings F (d, n), variances and offsets, and a few further loadings.

    `gap` is the ratio of the d-th eigenvalue to the next.
    """

    F: np.ndarray
    noise: np.ndarray
    offset: np.ndarray
    spare: np.ndarray
    gap: float

    @property
    def clear(self) -> bool:
        """Whether d factors, and no more, stand clear of the noise."""
        return self.gap > 3


def principal_components(
    sample: Sample, settings: Settings, rng: np.random.Generator, plain: bool = False
) -> Components:
    d = settings.d
    k = min(d + _SPARE, sample.T, len(sample.share))
    share = np.where(sample.used, sample.share, 1)
    floor, weights = settings.variance_floor * sample.variance, sample.used / (sample.variance * share)
    if plain:
        weights = sample.used * (sample.scale / sample.scale.max()) ** 2 / share
    V = sample.over_time(rng.standard_normal((sample.T, k)))
    for rounds in range(1, _MOST_ROUNDS + 1):
        settings.tick()
        V = sample.over_time(np.linalg.qr(sample.over_cells(V * weights))[0] * np.sqrt(sample.T))
        values, V = _principal_axes(V, weights)
        if rounds == 1 and not plain:
            # Only once, and within limits: iterated, the weights would run off to single cells.
            left = 1 - np.einsum("kr,kr->r", V[:d], V[:d]) / (sample.variance * share)
            weights = weights / np.maximum(left, max(0.1 * np.median(left[sample.used]), 1e-9))
        if (values[-1] / values[d - 1]) ** (2 * rounds + 1) < 1e-4:
            break
    offset = np.zeros(len(share))
    if sample.observed is None:
        values, V = _principal_axes(V, weights)
        noise = sample.variance - np.einsum("kr,kr->r", V[:d], V[:d])
    else:
        V, noise, offset = _allow_for_gaps(sample, V / share, settings)
        values, V = _principal_axes(V, sample.share / noise)
        noise = noise + np.einsum("kr,kr->r", V[d:], V[d:])
    gap = values[d - 1] / values[d] if k > d else 1.0
    return Components(V[:d], np.maximum(noise, floor), offset, V[d:], gap)


def _principal_axes(V: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh((V * weights) @ V.T)
    return np.maximum(values[::-1], 1e-14 * values[-1]), vectors[:, ::-1].T @ V


def _allow_for_gaps(
    sample: Sample, F: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Zeros in the gaps bias the components; EM for the unrestricted model removes that.

    The spare components take part. Without them, a block of late series can keep a factor for itself.
    """
    noise, offset, last = sample.variance / 2, np.zeros(F.shape[1]), -np.inf
    spent = (len(F) + 1) / np.maximum(sample.counts, 1)
    for _ in range(30):
        settings.tick()
        given = posterior(sample, F, noise, offset)
        if given.loglik - last < 1e-3:
            break
        expected, last = expect(sample, F, noise, given), given.loglik
        # The ridge is a prior of the series' own size, which a short series needs.
        F = expected.regression(ridge=len(F) * noise / (sample.T * sample.variance))
        # What a series' own regression has used up is given back, or a short one's variance would vanish.
        noise, offset = expected.noise(F), expected.offset(F)
        del expected  # it holds a matrix for every cell
        typical = np.median(noise[sample.used])
        noise = np.maximum(noise + typical * np.minimum(spent, 1), settings.variance_floor * sample.variance)
    return F, noise, offset
