"""Columns of text as numbers or as categories."""

import logging
import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence

import numpy as np

from experiments.io.tables.grid import Grid
from experiments.io.text import fold
from orchestrator.errors import InputError

log = logging.getLogger("hivesift")

# These are missing anywhere. The further ones could be the name of a class, so only among numbers.
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "?", "<na>", "#n/a", "\\n"}
_MISSING_NUMBER = _MISSING | {"none", "nil", "missing", "unknown", "nd", "n.d.", "-nan", "nat"}
_MISSING_NUMBER |= {".", "..", "-", "--", "–", "—", "inf", "-inf", "+inf", "infinity", "-infinity"}
_SPREADSHEET_ERROR = re.compile(r"#[\w/]+[!?]|#(nv|yok|n/[bd])")
_UNIT = re.compile(r"\s*[%$€£₺]\s*")
# 1.024 may be a fraction, or a thousand and more.
_THREE_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
# How a number looks with each decimal mark. The other mark may then separate thousands.
_STYLES = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other}'\s]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# Stands for the decimal mark of a column that reads the same with either.
_EITHER_MARK = ""
# The decimal mark that usually goes with a separator. A workbook's separator is empty.
_USUAL_MARK = {",": ".", " ": ".", ";": ",", "": "."}
_WHOLE_WITH_ZEROS = re.compile(r"^([-+]?\d+)[.,]0+$")
_QUOTED_CHARACTERS = 40


def categories(cells: np.ndarray, missing: Sequence[str] = ()) -> tuple[np.ndarray, list[str]]:
    """Read a column as categories.

    Case, spacing, a final full stop and `1.0` for `1` do not count.

    Parameters
    ----------
    cells : str array of shape (n_rows,)
        The column.
    missing
        Further texts that mean a missing value.

    Returns
    -------
    codes : int array of shape (n_rows,)
        Each row's position in `levels`, or -1 if it is missing.
    levels : list of str
        Sorted, each in its commonest spelling.
    """
    absent = _MISSING | set(map(fold, missing))
    texts = cells.tolist()
    spellings: dict[str, str] = {}
    keys = {}
    for text, _ in Counter(texts).most_common():
        plain = _tidy(text)
        key = fold(plain)
        # "n.a." needs its full stop to be recognised as missing.
        if key not in absent:
            key = category_key(text)
        keys[text] = key
        if key not in absent:
            spellings.setdefault(key, plain)
    order = {key: code for code, key in enumerate(sorted(spellings, key=_natural))}
    codes = np.array([order.get(keys[text], -1) for text in texts], dtype=np.int64)
    return codes, [spellings[key] for key in order]


def category_key(text: str) -> str:
    """Return what all spellings of one category share: `Pos.` and `pos` both give `pos`."""
    plain = _tidy(text)
    return fold(plain.rstrip(".") or plain)


def _tidy(text: str) -> str:
    return _WHOLE_WITH_ZEROS.sub(r"\1", " ".join(text.split()))


def _natural(key: str) -> tuple[int, int, str]:
    """Return a sort key that puts whole numbers first and by value, so 2 precedes 10."""
    return (0, int(key), key) if re.fullmatch(r"-?\d{1,18}", key) else (1, 0, key)


def numbers(
    grid: Grid,
    columns: Iterable[int],
    decimal: str | None = None,
    missing: Sequence[str] = (),
    needed: Container[int] | None = None,
) -> dict[int, np.ndarray]:
    """Read those of some columns that hold numbers.

    Parameters
    ----------
    grid, columns
        The table, and the positions to try.
    decimal : {".", ","} or None
        The decimal mark. If None it is inferred.
    missing
        Further texts that mean a missing value.
    needed
        If given, the other columns only help to infer the decimal mark.

    Returns
    -------
    dict of int to float array of shape (n_rows,)
        The values by column, with NaN where one is missing. Columns of text are left out.
    """
    absent = _MISSING_NUMBER | set(map(fold, missing))
    readings = {}
    for column in columns:
        try:
            readings[column] = _readings(grid, column, decimal, absent, missing)
        except InputError:
            if needed is None or column in needed:
                raise
    # A column that can be read one way only tells how to read those that allow both.
    evidence = {next(iter(found)) for found in readings.values() if len(found) == 1}
    evidence.discard(_EITHER_MARK)
    parsed = {}
    commas = False
    for column, found in readings.items():
        if not found or (needed is not None and column not in needed):
            continue
        is_ambiguous = len(found) > 1
        mark = _settle(grid, column, found, evidence) if is_ambiguous else next(iter(found))
        parsed[column] = found[mark]
        if mark == ",":
            commas = True
    if commas and not decimal:
        log.info("%s: commas are read as decimal marks; data.decimal sets another.", grid.path.name)
    return parsed


def number_column(
    grid: Grid, column: int, decimal: str | None = None, missing: Sequence[str] = ()
) -> np.ndarray | None:
    """Read one column as `numbers` would: floats of shape (n_rows,), or None if it holds text."""
    absent = _MISSING_NUMBER | set(map(fold, missing))
    found = _readings(grid, column, decimal, absent, missing)
    if len(found) > 1:
        # It takes the other columns to tell the decimal mark, and reading them all is slow.
        return numbers(grid, range(len(grid.names)), decimal, missing, needed={column})[column]
    return next(iter(found.values()), None)


def _settle(grid: Grid, column: int, found: dict[str, np.ndarray], evidence: set[str]) -> str:
    """Choose the decimal mark of a column that allows both, or raise `InputError`.

    `evidence` holds the marks of the other columns. Without any, the separator decides.
    """
    row = int(np.flatnonzero(np.abs(found["."] - found[","]) > 0)[0])
    cell = grid.cells[row, column]
    if len(evidence) == 1:
        return next(iter(evidence))
    written = "," if "," in cell else "."
    if not evidence and written == _USUAL_MARK.get(grid.separator):
        return written
    raise InputError(
        f"{grid.place(row, column)}: '{cell}' could be {found['.'][row]:g} or {found[','][row]:g}. "
        "Name the decimal mark with --set data.decimal=, or =. (in compare and predict, --decimal)"
    )


def _readings(
    grid: Grid, column: int, decimal: str | None, absent: set[str], missing: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return the column's values under each decimal mark that fits. Text has no readings."""
    cells = grid.cells[:, column]
    if decimal != "," and (plain := _plain(cells, missing)) is not None:
        dotted = cells[np.strings.find(cells, ".") >= 0]
        if not len(dotted):
            return {_EITHER_MARK: plain}
        if decimal or not all(map(_THREE_DIGITS.fullmatch, dotted)):
            return {".": plain}

    texts = cells.tolist()
    counts = Counter(texts)
    present = {
        text: _bare(text)
        for text in counts
        if fold(text) not in absent and not _SPREADSHEET_ERROR.fullmatch(fold(text))
    }
    misfits = {
        mark: [text for text, bare in present.items() if not style.fullmatch(bare)]
        for mark, style in _STYLES.items()
        if decimal in (None, mark)
    }
    if all(misfits.values()):
        numeric = [text for text, bare in present.items() if _is_number(bare)]
        numeric_cells = sum(counts[text] for text in numeric)
        present_cells = sum(counts[text] for text in present)
        if numeric_cells <= present_cells / 2:
            return {}
        stray = min(misfits.values(), key=len)[0]
        shown = stray[:_QUOTED_CHARACTERS]
        cure = f"If it means missing, add --set 'data.missing=[\"{shown}\"]'"
        if stray in numeric:
            cure = "Its decimal mark is not that of the column"
        raise InputError(
            f"{grid.place(texts.index(stray), column)}: '{shown}' is not a number like the "
            f"rest. {cure}. Otherwise mend it, or leave the column out with --ignore"
        )
    found = {}
    for mark, strays in misfits.items():
        if strays:
            continue
        values = {text: _value(bare, mark, "%" in text) for text, bare in present.items()}
        found[mark] = np.array([values.get(text, np.nan) for text in texts])
    if len(found) == 2 and np.array_equal(found["."], found[","], equal_nan=True):
        return {_EITHER_MARK: found["."]}
    return found


def _bare(text: str) -> str:
    """Return a cell without its unit, typographic signs or a spreadsheet's leading apostrophe."""
    without_unit = _UNIT.sub("", fold(text))
    return without_unit.replace("−", "-").replace("’", "'").removeprefix("'")


def _is_number(bare: str) -> bool:
    return any(style.fullmatch(bare) for style in _STYLES.values())


def _plain(cells: np.ndarray, missing: Sequence[str]) -> np.ndarray | None:
    """Convert a column of numbers as programs write them, which is quick. Else return None."""
    # Python would read 1_2 as twelve.
    if missing or (np.strings.find(cells, "_") >= 0).any():
        return None
    try:
        return np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
    except ValueError:
        return None


def _value(bare: str, mark: str, percent: bool) -> float:
    thousands_separators = r"[.'\s]" if mark == "," else r"[,'\s]"
    value = float(re.sub(thousands_separators, "", bare).replace(",", "."))
    return value / 100 if percent else value
