"""The reproduction scripts, on a corner of their grids."""

import argparse

import numpy as np
import pandas as pd
import pytest

from cpident_estimate import load_study
from reproduction import optimisers, paper, rates, tables


@pytest.fixture
def args(tmp_path):
    return argparse.Namespace(folder=tmp_path, replications=2, workers=1, scheduler=None)


def test_the_papers_figures_line_up_with_the_sizes():
    assert tables.published("interior", "qmle")[tables.SIZES.index((20, 100, 200))].tolist() == [1.33, 2.93]
    assert tables.published("boundary", "qmle-verdict")[-1].tolist() == [1.41, 2.09]


def test_tables_print_the_studys_means_beside_the_papers(args, monkeypatch):
    monkeypatch.setattr(tables, "SIZES", tables.SIZES[:1])
    monkeypatch.setattr(tables, "QMLE", {"full-rank": ["qmle"]})
    monkeypatch.setattr(paper, "RMSE", {key: rows[0][:1] for key, rows in paper.RMSE.items()})
    text = "\n".join(tables.report(args))
    errors = 1000 * load_study(args.folder / "full-rank-qmle.jsonl").records[["rmse_A", "rmse_B"]]
    a, b = errors.mean()
    assert f"| 20, 20, 100 | {a:.2f}, {b:.2f} ({errors.sem().max():.2f}) | 4.50, 4.54 |" in text


def test_the_lead_of_lbfgsb_is_twice_the_gap_in_likelihood():
    common = {"converged": [True, False], "iterations": 7, "seconds": 1, "rmse_A": 0.01, "rmse_B": 0.02}
    em, lbfgsb = pd.DataFrame({"loglik": [0, 0], **common}), pd.DataFrame({"loglik": [3e-5, 0]})
    cells = optimisers.row(em, lbfgsb, paper.OPTIMISERS[100, "em", 500])
    assert cells[3:5] == ["3.00 (3.00) [3.74]", "50 [95]"]


def test_the_slope_of_a_power_law():
    errors = pd.DataFrame(np.outer([1, 2, 5], np.array(rates.PERIODS) ** -0.25), columns=rates.PERIODS)
    assert rates.slope(errors) == "-0.250 (0.000)"
