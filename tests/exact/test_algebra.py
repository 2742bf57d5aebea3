"""The reduction, the minors, Groebner bases, k-ranks, the real radical and the exported scripts."""

import shutil
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import cpident
from tests.exact import peers
from tests.exact.peers import CASES, case

L = sympy.symbols("lambda_1:15")


def sparse_pair(seed):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(1, 7))
    return [
        (rng.integers(-2, 3, (n, d)) * (rng.random((n, d)) < 0.8)).astype(object)
        for n in rng.integers(1, 6, 2)
    ]


@given(st.integers(0, 2**32))
def test_reduction_is_an_orthogonal_factorisation(seed):
    A, B = sparse_pair(seed)
    A0, Ar, B0, Br = cpident.reduce(A, B)
    for M, Q, R in ((A, A0, Ar), (B, B0, Br)):
        assert (Q @ R == M).all() and len(R) == peers.rank(M)
        assert (np.diag(np.diag(Q.T @ Q)) == Q.T @ Q).all() and (np.triu(R) == R).all()


@given(st.integers(0, 2**32))
def test_k_ranks_agree_with_trying_every_subset(seed):
    A, B = sparse_pair(seed)
    d = A.shape[1]
    expected = [
        max(k for k in range(d + 1) if all(peers.rank(M[:, list(s)]) == k for s in combinations(range(d), k)))
        for M in (A, B)
    ]
    assert cpident.certify(A, B).kruskal == (*expected, sum(expected) >= d + 2)


def test_k_rank_is_not_misled_by_its_prime():
    A = [[1, 1, 0, 1], [0, 2**31 - 1, 1, 5]]
    assert cpident.certify(A, np.eye(4, dtype=int)).kruskal == (2, 4, True)


def test_minors_are_the_determinants():
    A, B = case("generic-3x3x4")
    m = sympy.Matrix(A) * sympy.diag(*L[:4]) * sympy.Matrix(B).T
    pairs = list(combinations(range(3), 2))
    assert cpident.minors(A, B) == [m.extract(rows, cols).det().expand() for rows in pairs for cols in pairs]


@pytest.mark.parametrize("order", ["grevlex", "lex"])
def test_the_papers_ten_polynomials(order):
    expected = {L[0] * L[4] ** 2, *(L[0] * L[j] - L[0] * L[4] for j in (1, 2, 3))}
    expected |= {x * y for x, y in combinations(L[1:5], 2)}
    basis = cpident.groebner_basis(*cpident.examples.paper(), order=order)
    assert len(basis) == 10 and set(basis) == expected


@pytest.mark.parametrize("order", ["grevlex", "lex"])
@pytest.mark.parametrize(
    "name", ["square-3x3x5", "parallel-columns", "generic-2x6x6", "dependent-terms", "zero-column"]
)
def test_groebner_basis_agrees_with_sympy(name, order):
    variables = L[: len(CASES[name]["A"][0])]
    expected = sympy.groebner(cpident.minors(*case(name)), *variables, order=order, domain="QQ")
    assert cpident.groebner_basis(*case(name), order) == list(expected.exprs)


def test_no_minors_and_a_bad_order():
    assert cpident.groebner_basis(*case("one-row")) == cpident.groebner_basis(*case("one-factor")) == []
    with pytest.raises(cpident.InputError, match="order"):
        cpident.groebner_basis(*case("one-row"), order="deglex")


@pytest.mark.parametrize(
    "name, f, expected",
    [
        ("paper-example", L[0] * L[4], True),
        ("paper-example", "lambda_1*lambda_2^2 - 3/7*lambda_3*lambda_4", True),
        ("paper-example", L[0] * L[4] + L[2] ** 3, False),
        ("paper-example", 0, True),
        ("paper-example", "1", False),
        ("real-only-3x5", L[0] * L[1], True),
        ("real-only-complex-lines", L[0] * L[1], True),
        ("paper-path-outside", L[0] * L[1], False),
        ("paper-path-outside", sympy.Poly(L[0] * (L[1] - L[2])), True),
        ("paper-path-outside", L[0] * L[1] - L[0] ** 2 * L[1], False),
        ("square-4x4x10", L[0] * L[1], False),
        ("parallel-columns", L[1] * L[3], False),
        ("parallel-columns", L[1] * L[3] * (L[1] - L[3]), False),
        ("parallel-columns", L[0] * L[3], True),
        ("zero-column", L[0] * L[1], False),
        ("zero-column", L[0] * L[2], True),
        ("one-row", L[0] * L[1] * (L[0] - L[1]), False),
        ("curve-3x3x6", L[5] * L[0], False),
    ],
)
def test_real_radical(name, f, expected):
    assert cpident.in_real_radical(f, *case(name)) is expected


@pytest.mark.parametrize("name", ["square-3x4x7", "hidden-3x3x5", "curve-2x2x3", "curve-4x4x11"])
def test_minors_are_in_the_real_radical(name):
    minors = cpident.minors(*case(name))
    assert cpident.in_real_radical(minors[0] * L[0] + minors[-1], *case(name)) is True


def test_real_radical_tells_real_zeros_from_complex_ones():
    # The direct sum has one real extra zero, in the first block, and a conjugate pair in the second.
    blocks = zip(case("paper-path-outside"), case("real-only-boundary"))
    A, B = (np.block([[X, np.zeros((len(X), 7), int)], [np.zeros((len(Y), 5), int), Y]]) for X, Y in blocks)
    assert cpident.in_real_radical(L[5] * L[6] + L[0] * (L[1] - L[2]), A, B) is True
    assert cpident.in_real_radical(L[5] * L[6] + L[0] * L[1], A, B) is False


@pytest.mark.parametrize(
    "f",
    [
        "__import__('os')",
        "lambda_9",
        "x",
        "1/lambda_1",
        "lambda_1^0.5",
        "9^9^9^9",
        "",
        "lambda_1 +",
        [1],
        sympy.sqrt(2) * L[0],
        sympy.sin(L[0]),
    ],
)
def test_what_is_no_polynomial_is_refused(f):
    with pytest.raises(cpident.InputError):
        cpident.in_real_radical(f, *cpident.examples.paper())


@pytest.mark.parametrize(
    "name", ["paper-example", "square-3x3x5", "real-only-boundary", "zero-column", "one-factor"]
)
@pytest.mark.parametrize(
    "command, write, words",
    [
        (["Singular", "-q"], cpident.Report.to_singular, "01"),
        (["M2", "--script"], cpident.Report.to_macaulay2, ("false", "true")),
    ],
    ids=["Singular", "Macaulay2"],
)
def test_exported_scripts_give_the_same_verdict(name, command, write, words, tmp_path):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    report, script = cpident.certify(*case(name)), tmp_path / "question"
    script.write_text(write(report))
    done = subprocess.run(
        [*command, script], capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL
    )
    assert done.stdout.splitlines() == [
        f"identifiable over C: {words[report.complex_identifiable]}",
        f"identifiable over R: {words[report.verdict == 'identifiable']}",
    ]


def test_import_and_a_report_load_no_heavy_library():
    code = (
        "import sys, cpident; str(cpident.certify([[1, 0], [0, 1]], [[1, 2], [3, 4]]).verdict);"
        "print([name for name in ('sympy', 'scipy', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_float_in_f_means_what_it_means_in_the_pair():
    c = 0.1234567890123456
    minor = L[0] * L[1] + L[0] * L[2] + c * L[1] * L[2]
    assert cpident.in_real_radical(minor, [[1, 0, 1], [0, 1, 1]], [[1, 0, c], [0, 1, 1]]) is True


@pytest.mark.parametrize("name", ["square-3x4x7", "square-3x3x5"])
def test_real_radical_at_a_degree_too_high_for_one_linear_system(name):
    minors = cpident.minors(*case(name))
    assert cpident.in_real_radical(minors[0] * L[1] ** 70 + minors[-1] * L[2] ** 70, *case(name)) is True
