import numpy as np
import pytest

from cpident import InputError
from cpident_estimate import simulate
from cpident_estimate.fitting.likelihood import factor_scores
from cpident_estimate.fitting.maximize import maximize
from tests.estimate.fitting.reference import dense_loglik, error, parameters, small

PERIOD = np.arange(100)[:, None, None]
PATTERNS = {
    "at random": lambda rng: rng.random((100, 20, 20)) < 0.6,
    "late rows": lambda rng: (PERIOD < 80) & (np.arange(20) < 5)[:, None],
    "ragged starts": lambda rng: rng.integers(0, 85, (20, 20)) > PERIOD,
    "whole cells": lambda rng: rng.random((20, 20)) < 0.3,
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("design, limit", [("interior", 0.008), ("boundary", 0.04)])
def test_loadings_and_variances_are_recovered_through_gaps(pattern, design, limit):
    truth = simulate(design, seed=3)
    estimate = maximize(np.where(PATTERNS[pattern](np.random.default_rng(0)), np.nan, truth.Y), 5, n_starts=3)
    assert estimate.converged and error(estimate, truth) < limit
    assert 0.85 < np.median((estimate.noise_var / truth.noise_var)[estimate.weights > 0]) < 1.1


def test_the_mean_is_a_maximum_too():
    Y = small(strength=3)
    Y[:25, :2] = np.nan
    *model, mean = parameters(maximize(Y, 2))
    best = dense_loglik(Y, *model, mean)
    assert best > dense_loglik(Y, *model, np.nanmean(Y, axis=0)) + 1e-4
    for move in 1e-3 * np.random.default_rng(0).standard_normal((3, 5, 4)):
        assert best > max(dense_loglik(Y, *model, mean + move), dense_loglik(Y, *model, mean - move))


def test_an_empty_period_changes_nothing_and_scores_zero():
    Y = small()
    longer = np.insert(Y, 7, np.nan, axis=0)
    estimate = maximize(longer, 2)
    assert estimate.loglik == pytest.approx(maximize(Y, 2).loglik, abs=1e-12)
    assert not factor_scores(longer, estimate)[7].any()


def test_an_empty_cell_is_left_out_and_named():
    Y = small()
    Y[:, 1, 2] = np.nan
    estimate = maximize(Y, 2)
    assert estimate.left_out == ((1, 2),) and "row 2, column 3" in estimate.notes[0]
    assert estimate.loglik == pytest.approx(dense_loglik(Y, *parameters(estimate)), abs=1e-10)
    assert np.isfinite(estimate.mean).all()


def test_a_mask_means_missing():
    Y = small(missing=0.2)
    masked = np.ma.array(np.nan_to_num(Y, nan=1e9), mask=np.isnan(Y))
    assert maximize(masked, 2).loglik == maximize(Y, 2).loglik


def test_an_empty_column_is_refused():
    Y = small()
    Y[:, :, 3] = np.nan
    with pytest.raises(InputError, match="column 4 has no series"):
        maximize(Y, 2)
