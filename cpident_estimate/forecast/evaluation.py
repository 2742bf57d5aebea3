"""What a rolling evaluation found: errors beside two benchmarks, and whether the differences are real."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

_MODEL = "model"
_LEVEL = 0.05
_FEWEST_TO_TEST = 8


class Comparison(NamedTuple):
    """A Diebold-Mariano test. A negative statistic favours the first forecast; the p-value is two-sided."""

    statistic: float
    p_value: float


def diebold_mariano(loss: np.ndarray, benchmark_loss: np.ndarray, h: int = 1) -> Comparison:
    """Test that two series of losses of h-step forecasts have one mean; NaN where they are too short.

    The variance is Newey and West's with max(h - 1, n^(1/3)) lags, and the small-sample correction is that of
    Harvey, Leybourne and Newbold (1997).
    """
    from scipy.special import stdtr

    gaps = np.asarray(loss, dtype=float) - np.asarray(benchmark_loss, dtype=float)
    gaps = gaps[~np.isnan(gaps)]
    n = len(gaps)
    if n < max(_FEWEST_TO_TEST, 2 * h):
        return Comparison(math.nan, math.nan)
    if np.abs(gaps).max() <= 1e-9 * np.nanmax(np.abs(loss)):
        return Comparison(0.0, 1.0)
    centred, lags = gaps - gaps.mean(), max(h - 1, math.ceil(n ** (1 / 3)))
    weighted = sum((1 - k / (lags + 1)) * centred[k:] @ centred[:-k] for k in range(1, lags + 1))
    error = math.sqrt(max(centred @ centred + 2 * weighted, 0)) / n
    correction = math.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    statistic = correction * gaps.mean() / error if error else math.copysign(math.inf, gaps.mean())
    return Comparison(float(statistic), float(2 * stdtr(n - 1, -abs(statistic))))


@dataclass(frozen=True, eq=False, repr=False)
class RollingForecast:
    """Out-of-sample forecasts from every window, and their errors.

    The dicts are keyed by the horizon h, and have one entry for each of the T - window - h + 1 windows whose
    outcome is in the sample. `rrmse` is the model's relative root mean squared error; `zero` and
    `historical_mean` are the same for those two forecasts. `forecasts` and `actual` are the matrices, and
    `times` their periods. The arrays have one entry a window, and `origins` names each window's last period.
    """

    d: int
    window: int
    method: str
    rrmse: dict[int, np.ndarray]
    zero: dict[int, np.ndarray]
    historical_mean: dict[int, np.ndarray]
    forecasts: dict[int, np.ndarray]
    actual: dict[int, np.ndarray]
    times: dict[int, pd.Index]
    origins: pd.Index
    singular_values_A: np.ndarray
    singular_values_B: np.ndarray
    orders: np.ndarray
    converged: np.ndarray
    at_bound: np.ndarray
    notes: tuple[str, ...]

    def _errors(self, h: int) -> dict[str, np.ndarray]:
        return {_MODEL: self.rrmse[h], "zero": self.zero[h], "historical mean": self.historical_mean[h]}

    def table(self) -> pd.DataFrame:
        """The rRMSE's mean and SD by horizon and forecast, and the model's test against each benchmark."""
        rows = []
        for h in self.rrmse:
            for name, errors in self._errors(h).items():
                scored = pd.Series(errors)
                test = (math.nan,) * 2 if name == _MODEL else diebold_mariano(self.rrmse[h], errors, h)
                rows.append((h, name, scored.count(), scored.mean(), scored.std(), *test))
        columns = ["h", "forecast", "windows", "mean", "sd", "dm_statistic", "p_value"]
        return pd.DataFrame(rows, columns=columns).set_index(["h", "forecast"])

    def to_frame(self) -> pd.DataFrame:
        """One line for each window and horizon."""
        parts = []
        for h, errors in self.rrmse.items():
            windows = slice(len(errors))
            columns = {
                "origin": self.origins[windows],
                "h": h,
                "time": self.times[h],
                "rrmse": errors,
                "zero": self.zero[h],
                "historical_mean": self.historical_mean[h],
                "order": self.orders[windows],
                "converged": self.converged[windows],
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def summary(self) -> str:
        """The table, and in words whether the model beats the benchmarks."""
        table = self.table()
        lines = [
            f"Rolling forecasts: d = {self.d}, {len(self.origins)} windows of {self.window} periods",
            "",
            "   h  forecast         mean rRMSE       SD  Diebold-Mariano  p-value",
        ]
        for (h, name), row in table.iterrows():
            test = "" if math.isnan(row.p_value) else f"  {row.dm_statistic:>15.2f}  {row.p_value:>7.3f}"
            spread = "" if math.isnan(row.sd) else f"{row.sd:.4f}"
            lines.append(f"  {h:>2}  {name:<15}  {row['mean']:>10.4f}  {spread:>7}{test}".rstrip())
        remarks = [*(_finding(h, table.loc[h]) for h in self.rrmse), *self.notes]
        return "\n".join([*lines, "", *(textwrap.fill(remark, 100) for remark in remarks)])

    def __repr__(self) -> str:
        return self.summary()


def _finding(h: int, table: pd.DataFrame) -> str:
    clauses = []
    for name, spoken in (("zero", "forecasting zero"), ("historical mean", "the historical mean")):
        test = table.loc[name]
        if math.isnan(test.p_value):
            return f"At h = {h} there are too few windows to test the model against the benchmarks."
        if test.p_value < _LEVEL:
            relation = "beats" if test.dm_statistic < 0 else "is significantly worse than"
        else:
            relation = "is not significantly better than" if test.dm_statistic < 0 else "does not beat"
        clauses.append(f"{relation} {spoken}")
    return f"At h = {h} the model {clauses[0]}, and {clauses[1]}."
