"""Tables 1 to 3: the loading errors of the QMLE, CP-unified and ISO on the three designs."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cpident_estimate import Study
from reproduction import paper
from reproduction.common import markdown, run, study, study_parser

SIZES = [(p, q, T) for p, q in paper.SHAPES for T in paper.PERIODS]
QMLE = {"interior": ["qmle-verdict", "qmle"], "full-rank": ["qmle"], "boundary": ["qmle-verdict", "qmle"]}
COMPARISONS: dict[str, Any] = {
    "interior": ["cp-unified"],
    "full-rank": ["cp-unified", "iso"],
    # The paper gives CP-unified ranks (4, 4) here, though the true ones are (3, 3).
    "boundary": {"cp-unified": {"method": "cp-unified", "ranks": (4, 4)}},
}
NAMES = {"qmle": "QMLE", "qmle-verdict": "QMLE given the verdict", "cp-unified": "CP-unified", "iso": "ISO"}


def report(args: argparse.Namespace) -> Iterator[str]:
    for number, design in enumerate(QMLE, start=1):
        table = pd.concat([part.table().loc[design] for part in studies(args, design)])
        methods = {method: table.xs(method) for method in table.index.unique("method")}
        yield f"### Table {number}: {design}, {args.replications} replications\n"
        yield side_by_side(design, methods)
        for method, cells in methods.items():
            yield f"- {NAMES[method]}: {finding(design, method, cells)}"
        yield ""


def studies(args: argparse.Namespace, design: str) -> Iterator[Study]:
    """One seed gives them all the same data; they are apart so that each can be redone alone."""
    yield study(args, f"{design}-qmle", design, SIZES, QMLE[design])
    yield study(args, f"{design}-comparison", design, SIZES, COMPARISONS[design])
    if design != "full-rank":
        yield study(args, f"{design}-iso", design, SIZES, "iso")


def published(design: str, method: str) -> np.ndarray | None:
    """The paper's errors of A and B, one line for each of SIZES."""
    figures = paper.RMSE.get((design, method.removesuffix("-verdict")))
    return None if figures is None else np.reshape(figures, (-1, 2))


def side_by_side(design: str, methods: dict[str, pd.DataFrame]) -> str:
    columns = {"p, q, T": [", ".join(map(str, size)) for size in SIZES]}
    for method, cells in methods.items():
        columns[NAMES[method]] = [ours(cell) for cell in cells.itertuples()]
        theirs = published(design, method)
        if theirs is not None and method != "qmle-verdict":
            columns[f"paper's {NAMES[method]}"] = [f"{digits(a)}, {digits(b)}" for a, b in theirs]
    return markdown(list(columns), zip(*columns.values()))


def digits(value: float, like: float | None = None) -> str:
    return f"{value:.0f}" if (value if like is None else like) >= 100 else f"{value:.2f}"


def ours(cell: Any) -> str:
    if np.isnan(cell.rmse_A):
        return "all failed"
    a, b, error = 1000 * cell.rmse_A, 1000 * cell.rmse_B, 1000 * max(cell.rmse_A_se, cell.rmse_B_se)
    return f"{digits(a)}, {digits(b)} ({digits(error, a)})"


def finding(design: str, method: str, cells: pd.DataFrame) -> str:
    total = cells.replications.sum()
    text = f"of {total} fits, {cells.failed.sum()} failed and {cells.unconverged.sum()} more were flagged"
    if (design, method) == ("interior", "iso"):
        text += f" ({cells.failed.sum() / total:.0%} failed; {np.mean(paper.ISO_FAILED):.0%} in the paper)"
    theirs = published(design, method)
    if theirs is None:
        return f"{text}."
    ratios = 1000 * cells[["rmse_A", "rmse_B"]].to_numpy() / theirs
    return (
        f"{np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f} times the paper's errors, and below them in "
        f"{(ratios < 1).sum()} of {ratios.size} figures; {text}."
    )


if __name__ == "__main__":
    run(study_parser(__doc__), report)
