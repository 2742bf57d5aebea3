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
    "value": ("value", "values", "val", "obsvalue", "return", "returns", "ret"),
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
    """The periods, if the `free` columns have them, and the columns that then remain.

    The first of these decides: the user's word, a usual name, entries spelled like dates, and place.
    """
    position = named_role(table, free, "time", reading)
    parts = _date_parts(table, free, position) if reading.time is None else []
    labels = [named_role(table, free, role, reading) for role in ("row", "column", "value")]
    candidates = [k for k in free if k not in labels]
    counter = free[:1] == [0] and _counts_lines(table.iloc[:, 0])
    if position is None:
        position = next((k for k in candidates if holds_dates(table.iloc[:, k])), None)
    if position is None:
        keys = [k for k in candidates if not holds_measurements(table.iloc[:, k])]
        behind_counter = (
            counter and table.shape[1] in (4, 5) and keys[1:3] == [1, 2] and _repeats(table.iloc[:, 1])
        )
        position = keys[behind_counter] if keys else None
    if position is None and candidates[:1] == [0] and _monotonic(table.iloc[:, 0]):
        position = 0
    if position is None:
        return None, free
    entries = _joined_dates(table, parts) if parts else table.iloc[:, position]
    return entries, [k for k in free if k not in (position, *parts) and not (counter and k == 0)]


def is_plainly_time(column: pd.Series) -> bool:
    """Whether a column's name, its dates or its steady rise rule out that it is one of the series."""
    return plain(column.name) in USUAL_NAMES["time"] or not holds_numbers(column) or _monotonic(column)


def holds_measurements(column: pd.Series) -> bool:
    """Whether a column holds measurements, and not labels or whole numbers."""
    sample = column.iloc[:: len(column) // 200 + 1]
    return holds_numbers(column) and not all(re.fullmatch(r"\d+(\.0)?", str(entry)) for entry in sample)


def _counts_lines(column: pd.Series) -> bool:
    """The nameless line numbers that R and pandas write in front of a table."""
    nameless = plain(column.name) in ("", "unnamed0", "x", "index")
    return nameless and not _repeats(column) and holds_numbers(column) and not holds_measurements(column)


def _repeats(column: pd.Series) -> bool:
    return 2 * column.nunique() <= len(column)


def holds_dates(column: pd.Series) -> bool:
    sample = column.iloc[:: len(column) // 50 + 1]
    return is_dated(pd.Index(sample)) or sum(date_fields(e) is not None for e in sample) > 0.8 * len(sample)


def _monotonic(column: pd.Series) -> bool:
    counted = pd.to_numeric(column, errors="coerce")
    steady = counted.is_monotonic_increasing or counted.is_monotonic_decreasing
    return len(column) > 5 and counted.is_unique and steady


def _date_parts(table: pd.DataFrame, free: list[int], named: int | None) -> list[int]:
    """The columns of a date that is spread over year and quarter, or year, month and perhaps day."""
    names = {plain(table.columns[k]): k for k in free}
    if "year" not in names or not holds_dates(table.iloc[:, names["year"]]):
        return []
    for parts in (("year", "month", "day"), ("year", "month"), ("year", "quarter")):
        positions = [names[part] for part in parts if part in names]
        if len(positions) == len(parts) and named in positions and not holds_dates(table.iloc[:, named]):
            return positions
    return []


def _joined_dates(table: pd.DataFrame, parts: list[int]) -> pd.Series:
    year, within, *day = (table.iloc[:, k].astype(str).str.removesuffix(".0") for k in parts)
    if plain(within.name) == "quarter":
        return (year + "Q" + within.str.lower().str.strip("q")).rename("date")
    month = within.map(lambda name: str(MONTHS.get(name.lower(), name)).lstrip("Mm"))
    return (year + "-" + month + ("-" + day[0] if day else "")).rename("date")
