"""Which column of a table is the period, the row, the column, the value."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cpident.errors import InputError
from cpident_estimate.data.calendar import is_dated
from cpident_estimate.data.cells import holds_numbers
from cpident_estimate.data.dates import MONTHS, date_fields
from cpident_estimate.data.panel import listed
from cpident_estimate.data.reading import Reading

USUAL_NAMES = {
    "time": (
        *(
            "date",
            "time",
            "period",
            "t",
            "dates",
            "datetime",
            "timestamp",
            "timeperiod",
            "yyyymm",
            "yearmonth",
        ),
        *("day", "week", "month", "quarter", "year"),
    ),
    "row": ("row", "rows", "i", "rowlabel"),
    "column": ("column", "col", "columns", "j", "collabel", "columnlabel"),
    "value": ("value", "values", "val", "obsvalue", "y", "return", "returns", "ret"),
}


def plain(name: Any) -> str:
    """A name without case or punctuation: Mkt-RF, MKT.RF and mkt_rf are one name."""
    return re.sub(r"[\W_]", "", str(name)).lower()


def find_column(names: Sequence[Any], wanted: Any) -> int:
    for same in (lambda name: name == wanted, lambda name: plain(name) == plain(wanted)):
        matches = [k for k, name in enumerate(names) if same(name)]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"no single column is called {wanted!r}; there are {listed(names)}")


def named_role(table: pd.DataFrame, free: list[int], role: str, reading: Reading) -> int | None:
    """The column that the user named for `role`, else the one among `free` with a usual name for it."""
    if (wanted := getattr(reading, role)) is not None:
        return find_column(list(table.columns), wanted)
    names = {plain(table.columns[k]): k for k in reversed(free)}
    return next((names[name] for name in USUAL_NAMES[role] if name in names), None)


def time_column(table: pd.DataFrame, free: list[int], reading: Reading) -> tuple[pd.Series | None, list[int]]:
    """The periods, if one of the `free` columns has them, and the columns that then remain."""
    names = {plain(table.columns[k]): k for k in free}
    within_year = [names[name] for name in ("month", "quarter") if name in names]
    position = named_role(table, free, "time", reading)
    if reading.time is None and "year" in names and position in within_year and not _dated(table, position):
        parts = [names["year"], within_year[0], *([names["day"]] if "day" in names else [])]
        return _joined_dates(table, parts, "month" in names), [k for k in free if k not in parts]
    if reading.time is None and {"year", "month", "day"} <= names.keys() and position == names["day"]:
        parts = [names["year"], names["month"], names["day"]]
        return _joined_dates(table, parts, True), [k for k in free if k not in parts]
    if position is None:
        position = next((k for k in free if _dated(table, k)), None)
    if position is None:
        position = next((k for k in free if not _measured(table.iloc[:, k])), None)
    if position is None and free and free[0] == 0 and _monotonic(table.iloc[:, 0]):
        position = 0
    if position is None:
        return None, free
    return table.iloc[:, position], [k for k in free if k != position]


def without_counter(table: pd.DataFrame, free: list[int]) -> list[int]:
    """`free` without the nameless line numbers that R and pandas write in front of a table."""
    nameless = [k for k in free if re.fullmatch(r"(unnamed0|x|index)?", plain(table.columns[k]))]
    return [k for k in free if not (k == 0 and k in nameless and _counts_lines(table.iloc[:, 0]))]


def _counts_lines(column: pd.Series) -> bool:
    return 2 * column.nunique() > len(column) and holds_numbers(column) and not _measured(column)


def _dated(table: pd.DataFrame, position: int | None) -> bool:
    column = table.iloc[:, position]
    sample = column.iloc[:: len(column) // 50 + 1]
    return is_dated(pd.Index(sample)) or sum(date_fields(e) is not None for e in sample) > 0.8 * len(sample)


def _measured(column: pd.Series) -> bool:
    """Whether a column holds measurements, and not labels or whole numbers."""
    sample = column.iloc[:: len(column) // 200 + 1]
    return holds_numbers(column) and not all(re.fullmatch(r"\d+(\.0)?", str(entry)) for entry in sample)


def _monotonic(column: pd.Series) -> bool:
    counted = pd.to_numeric(column, errors="coerce")
    return len(column) > 5 and (counted.is_monotonic_increasing or counted.is_monotonic_decreasing)


def _joined_dates(table: pd.DataFrame, parts: list[int], monthly: bool) -> pd.Series:
    year, within, *day = (table.iloc[:, k].astype(str).str.removesuffix(".0") for k in parts)
    if not monthly:
        return (year + "Q" + within.str.lower().str.strip("q")).rename("date")
    month = within.map(lambda name: str(MONTHS.get(name.lower(), name)).lstrip("Mm"))
    return (year + "-" + month + ("-" + day[0] if day else "")).rename("date")
