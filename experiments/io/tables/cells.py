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
_THREE_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_STYLES = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other}'\s]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def categories(cells: np.ndarray, missing: Sequence[str] = ()) -> tuple[np.ndarray, list[str]]:
    """Codes (-1 if missing) and the sorted levels.

    Case, spacing, a final full stop and `1.0` for `1` do not count.
    """
    absent, texts = _MISSING | set(map(fold, missing)), cells.tolist()
    spellings: dict[str, str] = {}
    keys = {}
    for text, _ in Counter(texts).most_common():
        plain = re.sub(r"^([-+]?\d+)[.,]0+$", r"\1", " ".join(text.split()))
        keys[text] = key = (
            fold(plain) if fold(plain) in absent else fold(plain.rstrip(".") or plain)
        )
        if key not in absent:
            spellings.setdefault(key, plain)
    order = {key: code for code, key in enumerate(sorted(spellings, key=_natural))}
    codes = np.array([order.get(keys[text], -1) for text in texts], dtype=np.int64)
    return codes, [spellings[key] for key in order]


def _natural(key: str) -> tuple[int, int, str]:
    return (0, int(key), key) if re.fullmatch(r"-?\d{1,18}", key) else (1, 0, key)


def numbers(
    grid: Grid,
    columns: Iterable[int],
    decimal: str | None = None,
    missing: Sequence[str] = (),
    needed: Container[int] | None = None,
) -> dict[int, np.ndarray]:
    """Those of the columns that hold numbers, with NaN for what is missing.

    Columns outside `needed`, if that is given, only bear witness to the decimal mark.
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
    evidence = {mark for found in readings.values() if len(found) == 1 for mark in found} - {""}
    usual = {",": ".", " ": "."}.get(grid.separator)
    parsed, commas = {}, False
    for column, found in readings.items():
        if needed is not None and column not in needed:
            continue
        if len(found) == 2:
            mark = _settle(grid, column, found, evidence, usual)
            found = {mark: found[mark]}
        for mark, values in found.items():
            parsed[column], commas = values, commas or mark == ","
    if commas and not decimal:
        log.info("%s: commas are read as decimal marks; data.decimal sets another.", grid.path.name)
    return parsed


def _settle(
    grid: Grid, column: int, found: dict[str, np.ndarray], evidence: set[str], usual: str | None
) -> str:
    row = int(np.flatnonzero(np.abs(found["."] - found[","]) > 0)[0])
    cell = grid.cells[row, column]
    if len(evidence) == 1:
        return next(iter(evidence))
    written = "," if "," in cell else "."
    if not evidence and written == (usual or {";": ",", "": "."}.get(grid.separator)):
        return written
    raise InputError(
        f"{grid.place(row, column)}: '{cell}' could be {found['.'][row]:g} or {found[','][row]:g}. "
        "Name the decimal mark with --set data.decimal=, or =. (in compare and predict, --decimal)"
    )


def _readings(
    grid: Grid, column: int, decimal: str | None, absent: set[str], missing: Sequence[str]
) -> dict[str, np.ndarray]:
    """The column's values by decimal mark: under "" if that does not matter, none if it is text."""
    cells = grid.cells[:, column]
    if decimal != "," and (plain := _plain(cells, missing)) is not None:
        dotted = cells[np.strings.find(cells, ".") >= 0]
        if not len(dotted):
            return {"": plain}
        if decimal or not all(map(_THREE_DIGITS.fullmatch, dotted)):
            return {".": plain}

    texts = cells.tolist()
    counts = Counter(texts)
    known = {
        text: _UNIT.sub("", fold(text)).replace("−", "-").replace("’", "'").removeprefix("'")
        for text in counts
        if fold(text) not in absent and not _SPREADSHEET_ERROR.fullmatch(fold(text))
    }
    misfits = {
        mark: [text for text, bare in known.items() if not style.fullmatch(bare)]
        for mark, style in _STYLES.items()
        if decimal in (None, mark)
    }
    if all(misfits.values()):
        numeric = [
            t for t, bare in known.items() if any(s.fullmatch(bare) for s in _STYLES.values())
        ]
        if sum(counts[text] for text in numeric) <= sum(counts[text] for text in known) / 2:
            return {}
        stray = min(misfits.values(), key=len)[0]
        cure = f"If it means missing, add --set 'data.missing=[\"{stray[:40]}\"]'"
        if stray in numeric:
            cure = "Its decimal mark is not that of the column"
        raise InputError(
            f"{grid.place(texts.index(stray), column)}: '{stray[:40]}' is not a number like the "
            f"rest. {cure}. Otherwise mend it, or leave the column out with --ignore"
        )
    found = {}
    for mark in (mark for mark, strays in misfits.items() if not strays):
        values = {text: _value(bare, mark, "%" in text) for text, bare in known.items()}
        found[mark] = np.array([values.get(text, np.nan) for text in texts])
    if len(found) == 2 and np.array_equal(found["."], found[","], equal_nan=True):
        return {"": found["."]}
    return found


def _plain(cells: np.ndarray, missing: Sequence[str]) -> np.ndarray | None:
    """The quick way, for a column of numbers as programs write them."""
    if missing or (np.strings.find(cells, "_") >= 0).any():
        return None
    try:
        return np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
    except ValueError:
        return None


def _value(bare: str, mark: str, percent: bool) -> float:
    digits = re.sub(r"[.'\s]" if mark == "," else r"[,'\s]", "", bare).replace(",", ".")
    return float(digits) / (100 if percent else 1)
