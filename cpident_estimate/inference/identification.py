"""Whether sampling error can carry an estimate to the boundary of the identifiable set, or beyond it.

A pair stops being interior in two ways: a factor vanishes, or some combination A diag(lambda) B' off the
axes, or in the limit at one, has rank one. Each is compared with what noise alone would produce. These are
statistical findings; the exact verdict on the estimate never depends on them.
"""

import numpy as np

from cpident.geometry.measures import Fragility
from cpident.geometry.search import Landscape, Minimum
from cpident_estimate.fitting.estimate import Estimate
from cpident_estimate.fitting.run import noise_strength
from cpident_estimate.fitting.tensors import khatri_rao, symmetric_root
from cpident_estimate.inference.covariance import Covariance
from cpident_estimate.inference.standard_errors import Sampling

# Standard errors within which a failure of identification counts as reached.
REACH = 3.0
_CANDIDATES = 12
_AXIS_STEP = 1e-5


def sampling_fragility(sampling: Sampling) -> Fragility:
    """Whether sampling error reaches a loss of identification, an imposed double axis aside."""
    estimate = sampling.balanced
    if estimate.at_bound:
        return Fragility(True, "the fit ran to the edge of the parameter set")
    strength = weakest_factor(estimate)
    noise = noise_strength(len(estimate.A), len(estimate.B), estimate.d, sampling.periods)
    if strength <= noise:
        return Fragility(
            True,
            f"the weakest factor is no stronger than noise can be ({strength:.2g} against {noise:.2g}), "
            f"so the data may have fewer than {estimate.d}",
        )
    if not estimate.converged:
        return Fragility(True, "the fit did not converge")
    if sampling.covariance is None:
        return Fragility(True, "the data are too few to determine the loadings and their precision")
    if estimate.d == 1:
        return Fragility(False, "the factor stands clear of the noise")
    score, nearest = nearest_failure(estimate, sampling.covariance)
    what = "an extra rank-one term" if nearest.axis is None else f"a double axis at factor {nearest.axis + 1}"
    if score > REACH:
        return Fragility(False, f"the nearest failure, {what}, is {score:.1f} standard errors away")
    return Fragility(True, f"{what} is within sampling error ({max(score, 0):.1f} standard errors away)")


def weakest_factor(estimate: Estimate) -> float:
    """The least that a principal direction of the signal adds to an eigenvalue of the correlation matrix.

    Only covariances between cells count: a factor confined to one cell is that cell's noise.
    """
    F = khatri_rao(estimate.A, estimate.B) @ symmetric_root(estimate.factor_cov)
    directions, sizes, _ = np.linalg.svd(F * np.sqrt(estimate.weights).reshape(-1, 1), full_matrices=False)
    ratios = (directions * sizes) ** 2
    shares = ratios / (1 + ratios)
    total = shares.sum(axis=0)
    return float(np.min(total - np.sum(shares**2, axis=0) / np.maximum(total, 1e-300)))


def nearest_failure(estimate: Estimate, covariance: Covariance) -> tuple[float, Minimum]:
    """The local minimum of |Psi| / |k| that is fewest standard errors from zero, and how many."""
    landscape = Landscape(estimate.A, estimate.B)
    if estimate.double_axis is None:
        candidates = landscape.minima()
    else:
        others = [limit for limit in landscape.axes if limit.axis != estimate.double_axis]
        candidates = sorted(others, key=lambda limit: limit.value)
    scored = [(_score(estimate, covariance, minimum), minimum) for minimum in candidates[:_CANDIDATES]]
    return min(scored, key=lambda entry: entry[0])


def _score(estimate: Estimate, covariance: Covariance, minimum: Minimum) -> float:
    """How far A diag(lambda) B' is from rank one, beyond what sampling error adds, in standard errors.

    Error in any direction lengthens the residual, by about its root mean square. What is left of the
    length is divided by its own standard error, so that only error along the residual matters.
    """
    point = minimum.point
    if minimum.axis is not None:
        point = np.eye(estimate.d)[minimum.axis] + _AXIS_STEP * point
    A, B = covariance.P.T @ estimate.A, covariance.Q.T @ estimate.B
    left, values, right = np.linalg.svd(A * point @ B.T)
    U, V, length = left[:, 1:], right[1:].T, np.linalg.norm(values[1:])
    if length == 0:
        return 0.0
    # The residual U'A diag(lambda) B'V moves by U' dA across_B + across_A' dB' V.
    across_A, across_B = (U.T @ A * point).T, (V.T @ B * point).T
    slopes = np.concatenate(
        [np.einsum("ia,kb->abik", U, across_B), np.einsum("jb,ka->abjk", V, across_A)], axis=2
    ).reshape(U.shape[1] * V.shape[1], -1)
    inside = slopes @ covariance.core.reshape(slopes.shape[1], -1) @ slopes.T
    # Error that another lambda makes up for is gone from a minimised residual.
    others = np.delete(khatri_rao(U.T @ A, V.T @ B), np.abs(point).argmax(), axis=1)
    absorbed = np.linalg.qr(others)[0]
    direction = (across_A.T @ B.T @ V).ravel() / length
    along = max(direction @ inside @ direction, 1e-30 * length**2)
    outside = sum(np.sum(E @ X * X) for E, X in zip(covariance.outside, (across_B, across_A)))
    expected = along + max(np.trace(inside) - np.sum(inside @ absorbed * absorbed) + outside, 0)
    return float((length - np.sqrt(expected)) / np.sqrt(along))
