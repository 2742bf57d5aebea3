"""The tables in a grid of cells: French's files have ten, between a preamble and a copyright line."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

from cpident.inputs.text import Grid, Row
from cpident_estimate.data.cells import is_blank, is_numeral
from cpident_estimate.data.dates import date_fields
from cpident_estimate.data.roles import USUAL_NAMES, plain

_SUMMARIES = ("total", "totals", "sum", "mean", "average", "avg", "std", "stdev", "sd", "min", "max", "count")


@dataclass
class Block:
    """A run of data lines, the lines above it, and the lines within it that were passed over."""

    above: list[Row]
    data: list[Row]
    delimiter: str
    skipped: list[Row] = field(default_factory=list)
    sheet: str = ""


def find_blocks(grid: Grid, sheet: str = "") -> list[Block]:
    """The tables of a grid, in order."""
    rows = _without_margin(grid.rows)
    sample = [row for row in rows[:: len(rows) // 500 + 1] if any(map(_is_figure, row.cells[-20:]))]
    width = usual_width(sample, grid.delimiter)
    blocks: list[Block] = []
    text: list[Row] = []
    for row in rows:
        last = blocks[-1].data[-1] if blocks else None
        if not (last and not text and _continues(row, last) or _is_data(row.cells, width)):
            text.append(row)
            continue
        if last is None or (text and _starts_table(text, row, blocks[-1], width)):
            blocks.append(Block(text, [], grid.delimiter, sheet=sheet))
        elif text:
            blocks[-1].skipped += [line for line in text if any(line.cells)]
        blocks[-1].data.append(row)
        text = []
    if blocks:
        blocks[-1].skipped += [line for line in text if _looks_lost(line, blocks[-1].data[-1])]
    for block in blocks:
        _peel(block)
    return _without_scraps(blocks, width)


def usual_width(rows: list[Row], delimiter: str) -> int:
    """The number of cells in a line. A spreadsheet's lines end at their last filled cell."""
    lengths = [len(row.cells) for row in rows] or [0]
    return Counter(lengths).most_common(1)[0][0] if delimiter else max(lengths)


def filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def is_header(row: Row, width: int) -> bool:
    """Whether a line of text is long enough to name the columns of a table."""
    return filled(row.cells) >= max(2, width / 2)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_blank(cell):
        return "blank"
    return "date" if date_fields(cell) else "number" if is_numeral(cell) else "text"


def _is_figure(cell: str) -> bool:
    return _kind(cell) in ("date", "number")


def _without_margin(rows: list[Row]) -> list[Row]:
    """Without the empty columns to the left of a table that starts at, say, C4."""
    indents = [next(k for k, cell in enumerate(row.cells) if cell) for row in rows if filled(row.cells) > 2]
    margin = min(indents, default=0)
    return (
        [row if any(row.cells[:margin]) else row._replace(cells=row.cells[margin:]) for row in rows]
        if margin
        else rows
    )


def _continues(row: Row, last: Row) -> bool:
    """The quick test that nearly every line passes: it is shaped like the line before."""
    if len(row.cells) != len(last.cells) or not row.cells[0] or row.cells[0].startswith("#"):
        return False
    if row.cells[-1][-1:].isdigit() and row.cells[-1][:1] in "-.0123456789":
        return True
    return not row.cells[-1] and all(row.cells[:-1]) and len(set(row.cells[:-1]) & set(last.cells)) > 0


def _is_data(cells: list[str], width: int) -> bool:
    kinds = [_kind(cell) for cell in cells[:60] if cell]
    words = kinds.count("text")
    if not kinds or cells[0].startswith("#") or ("date" not in kinds and "number" not in kinds):
        return False
    if kinds[0] == "text" and 2 * filled(cells) <= width:
        return False
    return 2 * words <= len(kinds) or len(cells) == width


def _starts_table(text: list[Row], first: Row, current: Block, width: int) -> bool:
    """Whether the lines of `text` end one table, and do not merely interrupt it."""
    lines = [row for row in text if any(row.cells) and not row.cells[0].startswith("#")]
    before, after = date_fields(current.data[-1].cells[0]), date_fields(first.cells[0])
    if before and after and before.keys() != after.keys():
        return True
    if not lines:
        return _kind(first.cells[0]) != _kind(current.data[-1].cells[0]) and _kind(first.cells[0]) != "number"
    if all(any(row.cells == earlier.cells for earlier in current.above) for row in lines):
        # The header again, as on each page of a printout: another table only if the lines start again too.
        return first.cells[0] == current.data[0].cells[0] and len({r.cells[0] for r in current.data}) == len(
            current.data
        )
    return (
        any(is_header(row, width) and len(row.cells) >= len(first.cells) - 1 for row in lines)
        or not _is_figure(first.cells[0])
        and len(current.data) < 3
        or first.cells[0] == current.data[0].cells[0]
    )


def _looks_lost(line: Row, last: Row) -> bool:
    """Whether a line below the last table may be a damaged line of it, and not a footnote."""
    return bool(line.cells) and (_is_figure(line.cells[0]) or filled(line.cells) == len(last.cells))


def _peel(block: Block) -> None:
    """Move headers that are made of numbers, and lines of totals, out of the data."""
    for _ in range(3):
        if len(block.data) > 1 and _heads(block.data[0].cells, block.data[1:]):
            block.above.append(block.data.pop(0))
    dated = _is_figure(block.data[0].cells[0])
    while dated and len(block.data) > 1 and plain(block.data[-1].cells[0]) in _SUMMARIES:
        block.skipped.append(block.data.pop())


def _heads(cells: list[str], body: list[Row]) -> bool:
    sample = [row.cells for row in body[len(body) // 2 :][:9]]
    usual = [
        Counter(_kind(row[k]) for row in sample if k < len(row)).most_common(1)
        for k in range(min(len(cells), 60))
    ]
    pairs = [(_kind(cell), kind[0][0]) for cell, kind in zip(cells, usual) if kind]
    if pairs.count(("date", "number")) >= max(2, len(pairs) - 3) and pairs[-1] == ("date", "number"):
        return True
    if ("date", "date") in pairs[:3] and pairs[0] not in (("text", "date"), ("blank", "date")):
        return False
    if cells in ([str(k) for k in range(len(cells))], [str(k + 1) for k in range(len(cells))]):
        return (
            len(cells) > 3
            and any("." in cell for cell in sample[0])
            and body[0].cells[1:3] != cells[1:3]
            and cells[0] != body[0].cells[0]
            and len(cells) > 4
        )
    if plain(cells[0]) in USUAL_NAMES["time"]:
        return True
    if any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells):
        return False
    return any(mine == "text" and theirs in ("date", "number") for mine, theirs in pairs) or (
        not cells[0] and all(row[0] for row in sample)
    )


def _without_scraps(blocks: list[Block], width: int) -> list[Block]:
    """Without the 'tables' that are lines of a preamble, such as 'Rows, 5'."""
    longest = max((len(block.data) for block in blocks), default=0)
    return [
        block
        for block in blocks
        if len(block.data) == longest
        or (len(block.data) > 1 and 2 * max(filled(row.cells) for row in block.data) > width)
        or any(
            is_header(row, width) and len(row.cells) == len(block.data[0].cells) for row in block.above[-1:]
        )
    ]
