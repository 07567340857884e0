"""Cells to numbers, with either decimal mark."""

import math
import re
from collections.abc import Sequence

import numpy as np

NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
# A number with a thousands separator, such as 1,024 or 1'024.5.
GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_HUNDREDS = re.compile(r"\d{3}([.,]\d*)?")
# A column in seconds has next to no numbers in the hundreds.
_MOST_HUNDREDS_SHARE = 0.05
# Ten digits more than a Unix time in ns. The bound keeps sums and squares finite.
_LARGEST = 1e30
_MISSING = {
    *("", "-", "--", "?", ".", "nan", "-nan", "na", "n/a", "<na>", "null", "none"),
    *("#n/a", "#nv", "#num!", "#value!", "#div/0!"),
}


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or says that it has no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell is written as a number."""
    return bool(NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell))


def read_numbers(cells: Sequence[str]) -> np.ndarray:
    """Return the values of one column.

    Parameters
    ----------
    cells : sequence of n_rows strings

    Returns
    -------
    float array of shape (n_rows,)
        NaN where a cell holds no number.
    """
    all_grouped = _are_grouped_times(cells)
    in_ms = _has_thousands(cells)
    # Among intervals in ms, "1.024" has a thousands separator but "812.125" has decimals.
    values = {
        cell: _number(cell, all_grouped or (in_ms and not _HUNDREDS.fullmatch(cell)))
        for cell in set(cells)
    }
    return np.array([values[cell] for cell in cells])


def _has_thousands(cells: Sequence[str]) -> bool:
    """Return whether "1,024" is a thousand and more, as beside "812" but not beside "0,812"."""
    hundreds = [cell for cell in cells if _HUNDREDS.fullmatch(cell)]
    # Beat times in seconds pass from "99.512" to "100.304", and their mark is a decimal one.
    marks_of_decimals = {cell[3] for cell in hundreds if len(cell) == len("100.304")}
    has_tens = any(cell[2:3] in marks_of_decimals for cell in cells)
    return not has_tens and len(hundreds) > _MOST_HUNDREDS_SHARE * len(cells)


def _are_grouped_times(cells: Sequence[str]) -> bool:
    """Return whether cells run as times in ms do: "812", "1,624" and on to "1,000,312"."""
    if not all(GROUPED.fullmatch(cell) or cell.isdigit() for cell in cells):
        return False
    if any("," in cell and "." in cell for cell in cells):
        return False
    starts_in_hundreds = bool(re.match(r"(\d{1,3} )*\d{3} [12]\W", " ".join(cells[:4])))
    goes_on_grouped = all(not cell.isdigit() for cell in cells[3:]) and len(cells) > 3
    return (starts_in_hundreds and goes_on_grouped) or not NUMBER.fullmatch(cells[-1])


def _number(cell: str, has_thousands: bool) -> float:
    is_plain = NUMBER.fullmatch(cell)
    may_be_grouped = not is_plain or has_thousands
    if may_be_grouped and (grouped := GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    elif not is_plain:
        return math.nan
    value = float(cell.replace(",", "."))
    return value if abs(value) < _LARGEST else math.nan
