"""The supplement's comparison of EM with L-BFGS-B: the boundary design at 20 x 20, started at the truth."""

import argparse
from collections.abc import Iterator
from typing import Any

import pandas as pd

from reproduction import paper
from reproduction.common import markdown, run, study, study_parser

BUDGETS = [("lbfgsb", 500), ("em", 500), ("em", 800), ("em", 1000), ("fast", 1000)]
NAMES = {"lbfgsb": "L-BFGS-B", "em": "EM", "fast": "default"}
HEADER = [
    "T",
    "method (budget)",
    "stopped, %",
    "iterations",
    "seconds",
    "L-BFGS-B's lead (error)",
    "L-BFGS-B wins, %",
    "RMSE of A, B (error)",
]


def report(args: argparse.Namespace) -> Iterator[str]:
    methods = {
        f"{method} {budget}": {"method": method, "max_iter": budget, "tol": 1e-10, "start": "truth"}
        for method, budget in BUDGETS
    }
    result = study(args, "optimisers", "boundary", [(20, 20, T) for T in paper.PERIODS], methods)
    records = (
        result.records.assign(seconds=result.seconds).set_index(["T", "method", "replication"]).sort_index()
    )
    rows = [
        [T, f"{NAMES[method]} ({budget})"]
        + row(
            records.loc[T, f"{method} {budget}"],
            None if method == "lbfgsb" else records.loc[T, "lbfgsb 500"],
            paper.OPTIMISERS.get((T, method, budget), (None,) * 6),
        )
        for T in paper.PERIODS
        for method, budget in BUDGETS
    ]
    yield f"{args.replications} replications, {records.failed.sum()} failures. The paper's in brackets.\n"
    yield markdown(HEADER, rows)


def row(fits: pd.DataFrame, rival: pd.DataFrame | None, theirs: tuple[Any, ...]) -> list[str]:
    stopped, iterations, lead, wins, rmse_A, rmse_B = theirs
    errors = 1000 * fits[["rmse_A", "rmse_B"]]
    contest = ["", ""]
    if rival is not None:
        leads = 2e5 * (rival.loglik - fits.loglik)
        contest = [
            f"{leads.mean():.2f} ({leads.sem():.2f})" + beside(lead, ".2f"),
            f"{100 * (leads > 1e-5).mean():.0f}" + beside(wins and wins / 2, ".0f"),
        ]
    return [
        f"{100 * fits.converged.mean():.0f}" + beside(stopped and stopped / 2, ".0f"),
        f"{fits.iterations.mean():.0f}" + beside(iterations, ".0f"),
        f"{fits.seconds.mean():.2f}",
        *contest,
        f"{errors.rmse_A.mean():.1f}, {errors.rmse_B.mean():.1f} ({errors.sem().max():.1f})"
        + ("" if rmse_A is None else f" [{rmse_A:.1f}, {rmse_B:.1f}]"),
    ]


def beside(figure: float | None, style: str) -> str:
    return "" if figure is None else f" [{figure:{style}}]"


if __name__ == "__main__":
    run(study_parser(__doc__), report)
