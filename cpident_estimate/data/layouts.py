"""From a table to a panel: wide (a line a period), long (a line a cell), or stacked (a line a matrix row)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpident.errors import InputError
from cpident.inputs.limits import MAX_CELLS
from cpident_estimate.data.cells import blank_codes, holds_numbers, numbers
from cpident_estimate.data.dates import date_fields
from cpident_estimate.data.labels import Cells, grid_shape, natural_key, natural_order, split_headers
from cpident_estimate.data.panel import Panel, axis_names, listed
from cpident_estimate.data.periods import check_calendar, order_periods, refuse_duplicates
from cpident_estimate.data.reading import Reading
from cpident_estimate.data.roles import named_role, time_column, without_counter

Axis = tuple[np.ndarray, pd.Index]
"""For each line or header its position along an axis, and the axis's labels in order."""


def arrange(table: pd.DataFrame, reading: Reading, level_names: tuple[Any, Any] = (None, None)) -> Panel:
    """The panel in `table`, whose headers are names or (row, column) pairs."""
    if table.empty:
        raise InputError("the table has no data")
    panel = _recognise(table, reading)
    if reading.shape not in (None, panel.shape[1:]):
        raise InputError(
            f"the shape {reading.shape} was given, but the labels make {panel.shape[1:]}: "
            f"rows {listed(panel.rows, 5)}; columns {listed(panel.columns, 5)}"
        )
    if any(level_names):
        panel = replace(
            panel, rows=panel.rows.rename(level_names[0]), columns=panel.columns.rename(level_names[1])
        )
    return finish(check_calendar(panel, reading), reading)


def finish(panel: Panel, reading: Reading) -> Panel:
    """The panel with its missing-value codes blanked and the remarks of the reading attached."""
    blank_codes(panel.values, reading)
    empty = np.argwhere(np.isnan(panel.values).all(axis=0))
    if len(empty) == panel.values[0].size:
        raise InputError("every cell of the panel is missing")
    if len(empty):
        rows, columns = axis_names(panel.rows), axis_names(panel.columns)
        reading.warn(
            f"No period has a value for {listed([f'({rows[i]}, {columns[j]})' for i, j in empty], 6)}."
        )
    return replace(panel, notes=tuple(reading.notes))


def _recognise(table: pd.DataFrame, reading: Reading) -> Panel:
    everything = list(range(table.shape[1]))
    if _dates_across(table):
        return _with_dates_across(table, reading)
    told_long = any(name is not None for name in (reading.row, reading.column, reading.value))
    cells = None if told_long else split_headers(list(table.columns), reading.shape)
    if cells is None and reading.shape and table.shape[1] == reading.shape[0] * reading.shape[1] != 4:
        return _wide(table, None, [], _by_position(table, everything, reading), reading)
    entries, free = time_column(table, [k for k in everything if k not in (cells or ())], reading)
    if entries is not None and without_counter(table, [0]) == [] and entries.name == table.columns[0]:
        later, rest = time_column(table, free, reading)
        if later is not None and cells is None and later.nunique() <= len(table) / 2:
            entries, free = later, rest
    free = without_counter(table, free)
    repeats = entries is not None and entries.nunique() <= len(table) / 2
    labelled = any(not holds_numbers(table.iloc[:, k]) for k in free)
    if entries is not None and (told_long or (repeats and (cells is None or labelled))):
        return _long(table, entries, sorted([*free, *(cells or ())]), reading)
    if cells is None and reading.shape and table.shape[1] == reading.shape[0] * reading.shape[1]:
        entries, free = None, everything
    if cells is None:
        return _wide(table, entries, [], _by_position(table, free, reading), reading)
    return _wide(table, entries, free, cells, reading)


def _by_position(table: pd.DataFrame, free: list[int], reading: Reading) -> Cells:
    if reading.shape is None:
        raise InputError(
            f"cannot tell the rows and columns of the matrix from the headers ({listed(table.columns, 5)}). "
            "Name the series like S1.BE2, use a two-level header or a long table (time, row, column, value), "
            "or give the shape: shape=(p, q) (--shape P Q)"
        )
    p, q = reading.shape
    if len(free) != p * q:
        raise InputError(f"the shape {p} x {q} needs {p * q} series, and the table has {len(free)}")
    if free[0] == 0 and _is_time_like(table, reading):
        raise InputError(f"the shape {p} x {q} needs {p * q} series, and the table has dates and {p * q - 1}")
    rows, columns = np.unravel_index(np.arange(p * q), (p, q), order="F" if reading.order == "F" else "C")
    reading.note(
        f"The series fill the matrix {'column by column' if reading.order == 'F' else 'row by row'}."
    )
    return dict(zip(free, zip(rows, columns)))


def _is_time_like(table: pd.DataFrame, reading: Reading) -> bool:
    first = table.iloc[:200, 0]
    counted = pd.to_numeric(first, errors="coerce")
    steady = (
        len(first) > 5
        and (counted.diff().iloc[1:] == 1).all()
        and table.iloc[:200, -1].astype(str).str.contains(r"[.,]\d*[1-9]").any()
    )
    dated = all(date_fields(entry) for entry in first) and (
        counted.isna().all() or counted.is_monotonic_increasing
    )
    return bool(named_role(table, [0], "time", reading) == 0 or steady or dated)


def _wide(
    table: pd.DataFrame, entries: pd.Series | None, beside: list[int], cells: Cells, reading: Reading
) -> Panel:
    repeated = pd.Index(list(cells.values())).duplicated()
    if repeated.any():
        raise InputError(f"duplicate columns: {listed(table.columns[np.array(list(cells))[repeated]])}")
    if entries is None:
        positions, times = np.arange(len(table)), pd.RangeIndex(len(table))
    else:
        positions, times = order_periods(entries, reading)
        refuse_duplicates(positions, entries.to_frame(), reading)
    (i, rows), (j, columns) = (_axis(pd.Series(side), reading) for side in zip(*cells.values()))
    if isinstance(next(iter(cells.values()))[0], np.intp) and reading.shape == grid_shape(cells):
        rows, columns = pd.RangeIndex(len(rows)), pd.RangeIndex(len(columns))
    values = _empty(times, rows, columns)
    values[positions[:, None], i, j] = numbers(table.iloc[:, list(cells)], reading)
    return Panel(values, times, rows, columns, _extras(table, beside, positions, times, reading))


def _extras(
    table: pd.DataFrame, beside: list[int], positions: np.ndarray, times: pd.Index, reading: Reading
) -> pd.DataFrame | None:
    series = [k for k in beside if holds_numbers(table.iloc[:, k])]
    if words := [table.columns[k] for k in beside if k not in series]:
        reading.note(f"Columns of text were left out: {listed(words)}.")
    if not series:
        return None
    if len(series) > 8:
        reading.warn(
            f"{len(series)} columns do not fit the pattern of the others, and are not in the matrix."
        )
    values = numbers(table.iloc[:, series], reading)[np.argsort(positions)]
    blank_codes(values, reading)
    return pd.DataFrame(values, index=times, columns=[str(table.columns[k]) for k in series])


def _long(table: pd.DataFrame, entries: pd.Series, free: list[int], reading: Reading) -> Panel:
    row, column, value = (named_role(table, free, role, reading) for role in ("row", "column", "value"))
    rest = [k for k in free if k not in (row, column, value)]
    if column is None and reading.value is None and len(free) > 2:
        key = row if row is not None else free[0]
        others = [k for k in free if k != key]
        unique = not pd.DataFrame({0: entries, 1: table.iloc[:, key]}).duplicated().mean() > 0.25
        if unique and all(holds_numbers(table.iloc[:, k]) for k in others):
            return _stacked(table, entries, key, others, reading)
    if value is None:
        numeric = [k for k in reversed(rest) if holds_numbers(table.iloc[:, k])]
        value = max(numeric, key=lambda k: table.iloc[:, k].nunique(), default=None)
        rest = [k for k in rest if k != value]
    if value is not None and len(free) == 2 and len(rest) == 1:
        return _long_with_joined_labels(table, entries, rest[0], value, reading)
    needed = [row, column].count(None)
    if len(rest) > needed:
        rest = [k for k in rest if table.iloc[:, k].nunique() > 1]
    if value is None or (needed and len(rest) != needed) or len({row, column, value} - {None}) < 3 - needed:
        raise InputError(
            f"periods are duplicated, as in a long table, but its columns ({listed(table.columns)}) are not "
            "plainly time, row, column and value: name them (time=, row=, column=, value=; --time, --row, ...)"
        )
    row = rest.pop(0) if row is None else row
    column = rest.pop(0) if column is None else column
    if rest and reading.value is None:
        reading.warn(f"The values are {table.columns[value]}; left out: {listed(table.columns[rest])}.")
    return _scatter(entries, table.iloc[:, row], table.iloc[:, column], table.iloc[:, [value]], reading)


def _scatter(
    entries: pd.Series, row: pd.Series, column: pd.Series, block: pd.DataFrame, reading: Reading
) -> Panel:
    t, times = order_periods(entries, reading)
    (i, rows), (j, columns) = _axis(row, reading), _axis(column, reading)
    values = _empty(times, rows, columns)
    keys = pd.DataFrame({0: entries, 1: row, 2: column})
    refuse_duplicates(np.ravel_multi_index((t, i, j), values.shape), keys, reading)
    values[t, i, j] = numbers(block, reading)[:, 0]
    if absent := values.size - len(block):
        remark = reading.warn if 2 * absent > values.size else reading.note
        remark(f"{absent} of the {values.size} cells have no line in the table, and are missing.")
    return Panel(values, times, rows, columns)


def _long_with_joined_labels(
    table: pd.DataFrame, entries: pd.Series, key: int, value: int, reading: Reading
) -> Panel:
    """A melted wide table: period, a name like S3.BE7, value."""
    t, times = order_periods(entries, reading)
    k, names = pd.factorize(table.iloc[:, key], use_na_sentinel=False)
    values = _empty(times, names, pd.RangeIndex(1))[:, :, 0]
    refuse_duplicates(t * len(names) + k, pd.DataFrame({0: entries, 1: table.iloc[:, key]}), reading)
    values[t, k] = numbers(table.iloc[:, [value]], reading)[:, 0]
    wide = pd.DataFrame(values, columns=list(names))
    cells = split_headers(list(names), reading.shape) or _by_position(wide, list(range(len(names))), reading)
    panel = _wide(wide, None, [k for k in range(len(names)) if k not in cells], cells, reading)
    return replace(panel, times=times, extras=None if panel.extras is None else panel.extras.set_axis(times))


def _stacked(table: pd.DataFrame, entries: pd.Series, key: int, series: list[int], reading: Reading) -> Panel:
    t, times = order_periods(entries, reading)
    i, rows = _axis(table.iloc[:, key], reading)
    j, columns = _axis(pd.Series(table.columns[series]), reading)
    if len(columns) < len(series):
        raise InputError(f"duplicate columns among {listed(table.columns[series])}")
    refuse_duplicates(t * len(rows) + i, pd.DataFrame({0: entries, 1: table.iloc[:, key]}), reading)
    values = _empty(times, rows, columns)
    values[t[:, None], i[:, None], j] = numbers(table.iloc[:, series], reading)
    return Panel(values, times, rows, columns)


def _dates_across(table: pd.DataFrame) -> bool:
    dated = [not isinstance(name, tuple) and date_fields(name) is not None for name in table.columns[:50]]
    return len(dated) > 3 and not dated[0] and all(dated[2:])


def _with_dates_across(table: pd.DataFrame, reading: Reading) -> Panel:
    """A line a series, named in the first column or two, and a column a period."""
    keys = 1 if date_fields(table.columns[1]) else 2
    names = table.iloc[:, 0] if keys == 1 else zip(table.iloc[:, 0], table.iloc[:, 1])
    turned = pd.DataFrame(
        numbers(table.iloc[:, keys:], reading).T, columns=pd.Index(list(names), tupleize_cols=False)
    )
    entries = pd.Series(table.columns[keys:])
    cells = split_headers(list(turned.columns), reading.shape)
    cells = cells or _by_position(turned, list(range(len(table))), reading)
    return _wide(turned, entries, [k for k in range(len(table)) if k not in cells], cells, reading)


def _axis(labels: pd.Series, reading: Reading) -> Axis:
    """Labels in the order of their first appearance, or sorted if the lines are shuffled; S2 before S10."""
    codes, distinct = pd.factorize(labels)
    unnamed = np.isin(codes, [-1, *(k for k, label in enumerate(distinct) if label == "")])
    if unnamed.any():
        raise InputError(f"{reading.place(labels.index[unnamed.argmax()])} lacks a row or column label")
    if isinstance(distinct, pd.CategoricalIndex) and distinct.ordered:
        ordered = list(distinct.sort_values())
    elif _shuffled(codes, len(distinct)):
        ordered = sorted(distinct, key=natural_key)
    else:
        ordered = natural_order(list(distinct))
    spellings = pd.Index([" ".join(str(label).casefold().split()) for label in ordered])
    if spellings.has_duplicates:
        alike = [label for label, twin in zip(ordered, spellings.duplicated(keep=False)) if twin]
        reading.warn(f"These labels differ only in case or spacing, and were kept apart: {listed(alike)}.")
    index = pd.Index(ordered, name=labels.name if labels.name != "" else None, tupleize_cols=False)
    return index.get_indexer(pd.Index(list(distinct), tupleize_cols=False))[codes], index


def _shuffled(codes: np.ndarray, count: int) -> bool:
    """Whether, where the label changes, it often changes to another than the next in turn."""
    steps = np.diff(codes) % count
    return len(codes) > 3 * count and (steps > 1).sum() > 0.3 * (steps > 0).sum()


def _empty(times: pd.Index, rows: pd.Index, columns: pd.Index) -> np.ndarray:
    shape = len(times), len(rows), len(columns)
    if shape[0] * shape[1] * shape[2] > MAX_CELLS:
        raise InputError(f"the labels make a panel of shape {shape}, above the limit of {MAX_CELLS} cells")
    return np.full(shape, np.nan)
