"""The quasi-maximum likelihood estimate of a CP-factor model, on plain arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cpident.errors import InputError
from cpident_estimate.fitting import settings as defaults
from cpident_estimate.fitting.diagnosis import conclude
from cpident_estimate.fitting.em import climb_em
from cpident_estimate.fitting.estimate import Estimate
from cpident_estimate.fitting.fast import climb_fast
from cpident_estimate.fitting.lbfgsb import climb_lbfgsb
from cpident_estimate.fitting.likelihood import Parameters, balanced_parameters
from cpident_estimate.fitting.run import Run, cancellation_at
from cpident_estimate.fitting.sample import Sample, prepare
from cpident_estimate.fitting.search import Method, begin, impose_double_axis, search
from cpident_estimate.fitting.settings import Settings, allowed_ranks, number_between, whole_number
from cpident_estimate.fitting.starts import Starts

# Each method with its usual limit on iterations, and the number that a trial start gets.
_METHODS: dict[str, tuple[Method, int, int]] = {
    "fast": (climb_fast, 1000, 30),
    "lbfgsb": (climb_lbfgsb, 5000, 200),
    "em": (climb_em, 5000, 200),
}
METHODS = tuple(_METHODS)


def maximize(
    values: Any,
    d: int,
    *,
    method: str | None = None,
    ranks: tuple[int, int] | None = None,
    double_axis: bool = False,
    start: tuple[Any, Any] | Estimate | None = None,
    bound: float | None = None,
    variance_floor: float | None = None,
    seed: Any = 0,
    max_iter: int | None = None,
    tol: float | None = None,
    n_starts: int | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Maximise the quasi-likelihood of `values`, of shape (T, p, q) with NaN for what is missing.

    `method` is "fast" (the default), "lbfgsb" or "em". `ranks` limits the ranks of A and B, and
    `double_axis` makes the Jacobian of one column singular; the fit finds which. The parameter set
    holds the points whose cancellation is at most `bound` (100), and whose noise variances are at least
    `variance_floor` (1e-9) times the variances of their series. A climb stops when the log-likelihood
    per value has less than `tol` (1e-10) to gain, or after `max_iter` iterations.

    A `start`, which is a pair (A, B) or an earlier estimate, replaces the search over starts. Otherwise
    up to ten starts are tried, or exactly `n_starts`. Progress is shown on a terminal once a fit has
    run for two seconds; `progress` forces it on or off.
    """
    from tqdm import tqdm

    method = defaults.DEFAULT_METHOD if method is None else method
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    climb, usual_iter, trial_iter = _METHODS[method]
    sample, d, rng = prepare(values), whole_number(d, "d"), defaults.generator(seed)
    _check_size(sample, d)
    settings = Settings(
        d=d,
        ranks=allowed_ranks(ranks, *sample.shape, d),
        bound=number_between(_or(bound, defaults.DEFAULT_BOUND), "bound", 1),
        variance_floor=number_between(
            _or(variance_floor, defaults.DEFAULT_VARIANCE_FLOOR), "variance_floor", 1e-14, 1
        ),
        max_iter=whole_number(_or(max_iter, usual_iter), "max_iter"),
        trial_iter=trial_iter,
        tol=number_between(_or(tol, defaults.DEFAULT_TOL), "tol", 0),
    )
    n_starts = None if n_starts is None else whole_number(n_starts, "n_starts")
    if double_axis:
        _check_double_axis(settings)

    hidden = None if progress is None else not progress
    with tqdm(desc="Fitting", unit=" steps", disable=hidden, delay=0 if progress else 2, leave=False) as bar:
        settings = replace(settings, tick=bar.update)
        if start is None:
            run = search(Starts(sample, settings, rng), climb, n_starts)
        else:
            run = climb(sample, begin(sample, _given_start(sample, start, settings, rng)), settings)
        run, settings, notes = _constrain(sample, run, settings, method, double_axis)
    return conclude(sample, run, settings, method, ranks is not None, notes)


def _constrain(
    sample: Sample, run: Run, settings: Settings, method: str, double_axis: bool
) -> tuple[Run, Settings, list[str]]:
    """Finish under the constraints that are not boxes, which only the fast method can hold."""
    point, notes = run.point, []
    outside = method != "fast" and cancellation_at(sample, point) > settings.bound
    if double_axis:
        imposed = impose_double_axis(sample, run, settings)
        if imposed is None:
            raise InputError("no loadings with a double axis lie near these data; fit without the constraint")
        point, settings = imposed[0], replace(settings, double_axis=imposed[1])
    elif not outside:
        return run, settings, notes
    if method != "fast":
        held = "the double axis" if double_axis else "the bound on cancellation"
        notes.append(f'Method "{method}" cannot hold {held}, so the default method finished the fit.')
    last = climb_fast(sample, begin(sample, point), settings)
    return replace(last, iterations=run.iterations + last.iterations), settings, notes


def _given_start(sample: Sample, start: Any, settings: Settings, rng: np.random.Generator) -> Parameters:
    A, B = _checked_pair((start.A, start.B) if isinstance(start, Estimate) else start, sample, settings.d)
    if isinstance(start, Estimate):
        mean = None if sample.observed is None else start.mean
        point = balanced_parameters(sample, A, B, start.factor_cov, start.noise_var, mean)
        # Variances from other data, or in other units, would mislead; the loadings alone never do.
        shares = point.noise / sample.variance
        fitted = np.einsum("kr,kr->r", point.F, point.F) / sample.variance + shares
        if not start.at_bound or shares.min() > 1e-3:
            if 0.25 < np.median(fitted[sample.used]) < 4 and np.abs(point.offset).max() < 100:
                noise = np.maximum(point.noise, settings.variance_floor * sample.variance)
                if _within_ranks(point, settings):
                    return replace(point, noise=noise)
    return Starts(sample, settings, rng).at(A / sample.row_scale[:, None], B / sample.column_scale[:, None])


def _within_ranks(point: Parameters, settings: Settings) -> bool:
    return all(
        rank == min(X.shape) or np.linalg.matrix_rank(X, tol=1e-9) <= rank
        for X, rank in zip((point.A, point.B), settings.ranks)
    )


def _checked_pair(start: Any, sample: Sample, d: int) -> tuple[np.ndarray, np.ndarray]:
    A, B = defaults.float_pair(start, "start")
    wanted = tuple((rows, d) for rows in sample.shape)
    if (A.shape, B.shape) != wanted:
        raise InputError(f"start must have shapes {wanted[0]} and {wanted[1]}, not {A.shape} and {B.shape}")
    return A, B


def _check_size(sample: Sample, d: int) -> None:
    if sample.T <= d:
        raise InputError(
            f"d = {d} factors need more than {d} periods with data, and there are T = {sample.T}"
        )
    series = int(sample.used.sum())
    if series <= d:
        raise InputError(f"d = {d} factors need more than {d} series that vary, and there are {series}")


def _check_double_axis(settings: Settings) -> None:
    if not all(3 <= rank <= settings.d - 2 for rank in settings.ranks):
        raise InputError(
            f"an identifiable pair has a double axis only if both ranks lie between 3 and d - 2; "
            f"here d = {settings.d} and the ranks are {settings.ranks}"
        )


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value
