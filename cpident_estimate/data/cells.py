"""The cells of a table as floats: decimal marks, digit grouping, and the ways of writing 'missing'."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cpident.errors import InputError
from cpident.inputs.numbers import quote
from cpident_estimate.data.reading import Reading

MISSING_WORDS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "none",
        "missing",
        ".",
        "..",
        ":",
        "-",
        "--",
        "–",
        "—",
    }
)
FRENCH_CODES = (-99.99, -999.0)

_NUMERAL = re.compile(r"([-+]?)[$€£¥]?([-+]?)(\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)? ?([%$€£¥]?)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_UNDER_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}


def is_numeral(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    parts = _numeral(text)
    return parts is not None and any(rule.fullmatch(parts[1]) for rule in _UNDER_MARK.values())


def is_blank(text: str) -> bool:
    return text.strip().lower() in MISSING_WORDS


def holds_numbers(column: pd.Series) -> bool:
    """Whether most of a column's entries are numbers, judged on a sample."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    texts = [str(entry) for entry in column.iloc[:: len(column) // 200 + 1] if not is_blank(str(entry))]
    return 2 * sum(map(is_numeral, texts)) >= len(texts)


def numbers(block: pd.DataFrame, reading: Reading) -> np.ndarray:
    """The block as a new float64 array, with NaN for its missing cells."""
    if all(dtype.kind in "biuf" for dtype in block.dtypes):
        values = block.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        values = _from_text(block, reading)
    if np.isinf(values).any():
        raise InputError(f"{_cell(block, int(np.isinf(values).argmax()), reading)} is not a finite number")
    return values


def blank_codes(values: np.ndarray, reading: Reading) -> None:
    """Set the numbers that stand for 'missing' to NaN, in place.

    Unless the user lists the codes, they are French's. His preamble declares them, but people cut it off;
    they then count only if they lie below all the other values, as no ordinary number that recurs does.
    """
    given = reading.missing is not None
    codes = [float(code) for code in map(str, reading.missing or ()) if _is_float(code)]
    for code in codes if given else FRENCH_CODES:
        found = values == code
        if not found.any():
            continue
        cells = f"{found.sum()} cell{'s' if found.sum() > 1 else ''} equal to {code:g}"
        if (
            given
            or f"{code:g}" in reading.preamble
            or not (values[~np.isin(values, FRENCH_CODES)] < code).any()
        ):
            values[found] = np.nan
            (reading.note if given or reading.from_file else reading.warn)(f"Read as missing: {cells}.")
        else:
            reading.warn(
                f"Kept as data, because lower values occur: {cells}. If that means missing, pass "
                f"missing=[{code:g}] (--missing={code:g})."
            )


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _from_text(block: pd.DataFrame, reading: Reading) -> np.ndarray:
    cells = block.to_numpy(dtype=object, na_value="").ravel()
    codes, distinct = pd.factorize(cells)
    texts = [str(entry).strip() for entry in distinct]
    blanks = MISSING_WORDS | {str(code).lower() for code in reading.missing or ()}
    texts = ["nan" if text.lower() in blanks else text for text in texts]
    if reading.decimal != "," and "_" not in "".join(texts):
        with suppress(ValueError):
            return np.array(list(map(float, texts)))[codes].reshape(block.shape)
    try:
        return _from_spelled(texts, reading)[codes].reshape(block.shape)
    except _Unreadable as error:
        which, problem = error.args
        raise InputError(f"{_cell(block, int((codes == which).argmax()), reading)} {problem}") from None


class _Unreadable(Exception):
    """The position of a text, and what is wrong with it."""


def _numeral(text: str) -> tuple[str, str, str, str] | None:
    """The sign, digits, exponent and unit of a number as reports and spreadsheets print it."""
    text = text.strip().lower().translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMERAL.fullmatch(text) if len(text) < 400 else None
    if match is None or (match[1] and match[2]):
        return None
    return match[1] or match[2], match[3].strip(), (match[4] or "").replace("d", "e"), match[5]


def _from_spelled(texts: list[str], reading: Reading) -> np.ndarray:
    parts = {}
    for k, text in enumerate(texts):
        if text != "nan":
            if (numeral := _numeral(text)) is None:
                raise _Unreadable(k, "is not a number; if it means missing, list it in missing (--missing)")
            parts[k] = numeral
    mark = reading.decimal or _decimal_mark({k: numeral[1] for k, numeral in parts.items()})
    percent = any(numeral[3] == "%" for numeral in parts.values())
    values = np.full(len(texts), np.nan)
    for k, (sign, digits, exponent, unit) in parts.items():
        if not _UNDER_MARK[mark].fullmatch(digits):
            raise _Unreadable(k, f"is not a number with {mark!r} as the decimal mark, which others have")
        values[k] = float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        if percent and unit != "%" and values[k] not in (0, *FRENCH_CODES):
            raise _Unreadable(k, "has no percent sign, and other cells have one")
    if percent:
        reading.note("Percentages keep their printed size: 1.5% is 1.5.")
    return values


def _decimal_mark(digits: dict[int, str]) -> str:
    """The mark under which more cells are numbers. 1,234 is a number under both, and settles nothing."""
    with_comma = [k for k, text in digits.items() if "," in text]
    if not with_comma:
        return "."
    fits = {mark: sum(bool(rule.fullmatch(t)) for t in digits.values()) for mark, rule in _UNDER_MARK.items()}
    if fits["."] == fits[","] == len(digits):
        raise _Unreadable(
            with_comma[0],
            "may have a decimal comma or a thousands comma: pass decimal (--decimal) as ',' or '.'",
        )
    return max(fits, key=fits.__getitem__)


def _cell(block: pd.DataFrame, flat: int, reading: Reading) -> str:
    line, position = divmod(flat, block.shape[1])
    name: Any = block.columns[position]
    entry = quote(str(block.iat[line, position]))
    return f"{entry} at {reading.place(block.index[line])}, under {quote(str(name))},"
