"""RR intervals from a text file."""

import logging
import re
from pathlib import Path

import numpy as np

from experiments.io.text import read_text
from features.intervals import Intervals, plausible
from orchestrator.errors import InputError

log = logging.getLogger("hivesift")

_NUMBER = re.compile(r"\+?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
# A number with a thousands separator, such as 1,024 or 1'024.5.
_GROUPED = re.compile(r"[1-9]\d?([.,' ])\d{3}((?!\1)[.,]\d+)?")
_HUNDREDS = re.compile(r"\d{3}([.,]\d*)?")
# Any letter but the e of an exponent marks a title.
_TITLE_LETTER = re.compile(r"[^\W\d_eE]")
_LONGEST_MB = 100
# A few intervals may rise by chance, but not this many, and not by this factor.
_LONGEST_CHANCE_RISE = 20
_LARGEST_CHANCE_GROWTH = 10
# No heart beats every 10 s or every 10 ms, so a median on either side tells the unit.
_SECONDS_BELOW = 10
# Artefacts spoil some intervals. A wrong unit spoils most.
_LEAST_PLAUSIBLE_SHARE = 0.5
# A file in seconds has next to no numbers in the hundreds.
_MOST_HUNDREDS_SHARE = 0.05
_QUOTED_CHARACTERS = 40


def read_rr_file(path: Path, unit: str | None = None) -> Intervals:
    """Return the successive RR intervals of a text file, in ms."""
    if not path.exists():
        raise InputError(f"{path}: no such file or WFDB record")
    values = _numbers(path)
    if unit is None:
        if _look_like_times(values):
            raise InputError(f"{path}: the values only rise, so they are times, not intervals")
        unit = "s" if np.median(values) < _SECONDS_BELOW else "ms"
        log.info("%s: intervals read as %s; --unit sets another.", path.name, unit)
    rr_ms = values * 1000 if unit == "s" else values
    if plausible(rr_ms).mean() < _LEAST_PLAUSIBLE_SHARE:
        raise InputError(
            f"{path}: the median interval would be {np.median(rr_ms):g} ms, which is no heart's. "
            "Expected RR intervals in ms or s; --unit says which"
        )
    return Intervals(rr_ms, np.ones(len(rr_ms), dtype=bool))


def _look_like_times(values: np.ndarray) -> bool:
    if len(values) <= _LONGEST_CHANCE_RISE:
        return False
    only_rise = (np.diff(values) > 0).all()
    return bool(only_rise and values[-1] > _LARGEST_CHANCE_GROWTH * values[0])


def _cells(path: Path) -> list[tuple[int, str]]:
    """Return the line number and text of each value, without titles and comments."""
    cells = []
    lines = read_text(path, limit_mb=_LONGEST_MB).split("\n")
    for number, line in enumerate(lines, start=1):
        uncommented = line.partition("#")[0].strip()
        quoted = uncommented.strip(",;").strip()
        if cell := quoted.strip('"').strip():
            cells.append((number, cell))
    while cells and _TITLE_LETTER.search(cells[0][1]):
        del cells[0]
    if len(cells) == 1:
        number, line = cells[0]
        # Beside semicolons or spaces, a comma inside a value is its decimal mark.
        separator = r"[,;]?\s+|;" if re.search(r"[;\s]", line) else ","
        return [(number, cell.strip('"')) for cell in re.split(separator, line) if cell]
    return cells


def _numbers(path: Path) -> np.ndarray:
    """Return the values of a text file, in the file's own unit."""
    cells = _cells(path)
    if not cells:
        raise InputError(f"{path} holds no RR intervals")
    # "1,024" beside "812" is a thousand and more, and beside "0,812" it is a second.
    hundreds = sum(bool(_HUNDREDS.fullmatch(cell)) for _, cell in cells)
    in_ms = hundreds > _MOST_HUNDREDS_SHARE * len(cells)
    values = []
    for number, cell in cells:
        if in_ms and (grouped := _GROUPED.fullmatch(cell)):
            cell = cell.replace(grouped[1], "")
        if not _NUMBER.fullmatch(cell):
            shown = cell[:_QUOTED_CHARACTERS]
            raise InputError(f"{path}, line {number}: expected one positive number, got '{shown}'")
        values.append(float(cell.replace(",", ".")))
    return np.array(values)
