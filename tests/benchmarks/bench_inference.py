"""Coverage of the intervals and the share of fragile fits, by simulation.

    python -m tests.benchmarks.bench_inference [REPLICATIONS] [WORD ...]

Words select the rows whose name contains one of them.
"""

import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np

import cpident
from cpident_estimate import FitWarning, align, fit, simulate


@dataclass(frozen=True)
class Case:
    design: str = "interior"
    noise: str = "gaussian"
    ranks: tuple[int, int] | None = None
    missing: float = 0.0
    late: int = 0
    verdict: bool = False
    true_d: int = 5
    d: int = 5
    share: float = 1.0  # of the replications, for the cases that are dear


CASES = {
    "interior": Case(),
    "interior, t(5) noise": Case(noise="t5"),
    "interior, ranks (4, 4) imposed": Case(ranks=(4, 4)),
    "interior, 20% of values missing": Case(missing=0.2, share=0.25),
    "interior, half the rows start at period 51": Case(late=50, share=0.25),
    "boundary, given the verdict": Case("boundary", verdict=True),
    "boundary, free": Case("boundary"),
    "two factors fitted as three": Case("full-rank", true_d=2, d=3, share=0.25),
    "two factors fitted as three, t(5) noise": Case("full-rank", "t5", true_d=2, d=3, share=0.25),
}


def replicate(case, seed):
    """Whether the fit is fragile, and the share of its loadings whose interval holds the truth."""
    s = simulate(case.design, 20, 20, 100, case.true_d, seed, case.noise)
    Y = np.where(np.random.default_rng(seed).random(s.Y.shape) < case.missing, np.nan, s.Y)
    Y[: case.late, :10] = np.nan
    report = cpident.certify(*cpident.examples.paper()) if case.verdict else None
    result = fit(Y, case.d, ranks=case.ranks, report=report)
    covered = np.nan
    if result.A_se is not None and case.d == case.true_d:
        (A, B), limits = align(s.A, s.B, result.A, result.B), result.conf_int(0.95)
        lower, upper = (
            np.vstack([limits.A_lower, limits.B_lower]),
            np.vstack([limits.A_upper, limits.B_upper]),
        )
        covered = np.mean((lower <= np.vstack([A, B])) & (np.vstack([A, B]) <= upper))
    return result.identification.fragile, covered


def main(replications=40, *words):
    warnings.simplefilter("ignore", FitWarning)
    print(
        "| Design (20 x 20, T = 100) | Fits | Fragile | With intervals | 95% intervals cover | CPU s a fit |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for name, case in CASES.items():
        if words and not any(word in name for word in words):
            continue
        count, started = max(2, round(int(replications) * case.share)), time.process_time()
        fragile, covered = np.array([replicate(case, seed) for seed in range(count)]).T
        covered, coverage = 100 * covered[~np.isnan(covered)], ""
        if len(covered) > 1:
            coverage = f"{covered.mean():.1f}% ± {covered.std(ddof=1) / np.sqrt(len(covered)):.1f}"
        seconds = (time.process_time() - started) / count
        print(
            f"| {name} | {count} | {fragile.mean():.1%} | {len(covered)} | {coverage} | {seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
