"""A witness's alternative pair has the same model, and is another pair."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import cpident
from tests.exact.peers import CASES, case, khatri_rao, rank

REFUTED = [name for name in CASES if CASES[name]["expect"]["verdict"] == "not_identifiable"]


def mismatch(A, B, alternative):
    Z = khatri_rao(A, B)
    return abs(Z - khatri_rao(*alternative) @ alternative.factor_change).max() / Fraction(abs(Z).max())


@pytest.mark.parametrize("name", REFUTED)
def test_alternative_has_the_same_model(name):
    A, B = case(name)
    witness = cpident.Report.from_json(cpident.certify(A, B).to_json()).witness
    alternative = witness.alternative()
    assert alternative.exact == (witness.exact is not None)
    assert mismatch(A, B, alternative) <= (0 if alternative.exact else 1e-28)
    if witness.kind == "dependent_terms":
        assert alternative.A.shape[1] == rank(khatri_rao(A, B)) == rank(khatri_rao(*alternative)) < A.shape[1]
    else:
        new = khatri_rao(*alternative)[:, witness.replaced]
        assert all(rank(np.column_stack([new, old])) == 2 for old in khatri_rao(A, B).T)


@pytest.mark.parametrize("name, kind", [("square-3x4x7", "algebraic"), ("square-4x4x10", "interval")])
@pytest.mark.parametrize("digits", [5, 400])
def test_irrational_alternative_comes_to_the_precision_asked_for(name, kind, digits):
    witness = cpident.certify(*case(name)).witness
    assert witness.kind == kind
    assert 0 < mismatch(*case(name), witness.alternative(digits)) < Fraction(1, 10**digits)


def test_the_extra_zero_beside_an_axis_is_exact():
    witness = cpident.certify(*case("paper-path-outside")).witness
    assert len(set(witness.exact[1:])) == 1 and witness.support == (0, 1, 2, 3, 4)
    assert cpident.certify(*case("outside-by-1e-40")).witness.kind == "rational"


@pytest.mark.parametrize("digits", [0, -1, 2.5, True, 10**9])
def test_bad_digits_are_refused(digits):
    with pytest.raises(cpident.InputError, match="digits"):
        cpident.certify(*case("square-3x3x5")).witness.alternative(digits)


def test_results_can_be_sent_to_another_process():
    report = cpident.certify(*case("square-3x3x5"))
    copied, alternative = pickle.loads(pickle.dumps((report, report.witness.alternative())))  # noqa: S301
    assert copied == report and mismatch(*case("square-3x3x5"), alternative) == 0
