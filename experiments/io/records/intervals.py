"""RR intervals from a WFDB record or a text file."""

import logging
import re
from pathlib import Path

import numpy as np

from experiments.io.records.signals import beat_times_s
from experiments.io.records.wfdb_files import is_record
from experiments.io.text import read_text
from features.intervals import plausible
from orchestrator.errors import InputError

log = logging.getLogger("hivesift")

_NUMBER = re.compile(r"\+?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d?([.,' ])\d{3}((?!\1)[.,]\d+)?")
_LONGEST_MB = 100


def read_intervals(path: Path, unit: str | None = None, lead: str | None = None) -> np.ndarray:
    """In ms."""
    if is_record(path):
        return np.diff(beat_times_s(path, lead)) * 1000
    if not path.exists():
        raise InputError(f"{path}: no such file or WFDB record")
    values = _numbers(path)
    if unit is None:
        if len(values) > 20 and (np.diff(values) > 0).all() and values[-1] > 10 * values[0]:
            raise InputError(f"{path}: the values only rise, so they are times, not intervals")
        unit = "s" if np.median(values) < 10 else "ms"
        log.info("%s: intervals read as %s; --unit sets another.", path.name, unit)
    rr_ms = values * 1000 if unit == "s" else values
    if plausible(rr_ms).mean() < 0.5:
        raise InputError(
            f"{path}: the median interval would be {np.median(rr_ms):g} ms, which is no heart's. "
            "Expected RR intervals in ms or s; --unit says which"
        )
    return rr_ms


def _numbers(path: Path) -> np.ndarray:
    """One number a line, or all on one line. Titles may come first, and `#` starts a comment."""
    lines = [
        (number, content)
        for number, line in enumerate(read_text(path, limit_mb=_LONGEST_MB).split("\n"), start=1)
        if (content := line.partition("#")[0].strip().strip(",;").strip().strip('"').strip())
    ]
    while lines and re.search(r"[^\W\d_eE]", lines[0][1]):
        del lines[0]
    if len(lines) == 1:
        number, line = lines[0]
        separator = r"[,;]?\s+|;" if re.search(r"[;\s]", line) else ","
        lines = [(number, cell.strip('"')) for cell in re.split(separator, line) if cell]
    if not lines:
        raise InputError(f"{path} holds no RR intervals")
    # "1,024" beside "812" is a thousand and more, and beside "0,812" it is a second.
    hundreds = sum(bool(re.fullmatch(r"\d{3}([.,]\d*)?", cell)) for _, cell in lines)
    in_ms = hundreds > 0.05 * len(lines)
    values = []
    for number, cell in lines:
        if in_ms and (grouped := _GROUPED.fullmatch(cell)):
            cell = cell.replace(grouped[1], "")
        if not _NUMBER.fullmatch(cell):
            raise InputError(
                f"{path}, line {number}: expected one positive number, got '{cell[:40]}'"
            )
        values.append(float(cell.replace(",", ".")))
    return np.array(values)
