"""Whether the comma in lines such as "12,812" is a decimal mark or separates two columns."""

import re

import numpy as np

from experiments.io.records.rr_files.headings import Role, role_of
from experiments.io.records.rr_files.lines import RRFileError
from experiments.io.records.rr_files.order import rises
from features.intervals import LONGEST_MS, MS_PER_MINUTE, plausible

PAIR = re.compile(r"(\d{1,20}),(\d{1,20})")
# A tenth of all decimals start with a zero. So many beat times have none once in 500 files.
_ROWS_TO_TELL = 60
# Intervals in ms are above this, even a mouse's. A single decimal is below.
_LEAST_INTERVAL = 30
# A device averages its heart rate over some beats, so it only roughly matches one interval.
_HEART_RATE_TOLERANCE = 0.15
_MOST_SHARE = 0.9


def comma_separates(texts: list[str], heading: str) -> bool:
    """Return whether lines of digits around one comma are two columns.

    Parameters
    ----------
    texts
        All the lines of the file.
    heading
        The line before the first value, or an empty string.
    """
    pairs = [pair for text in texts if (pair := PAIR.fullmatch(text))]
    left = np.array([float(pair[1]) for pair in pairs])
    right = np.array([float(pair[2]) for pair in pairs])
    # No one writes a whole number as "055".
    if any(len(pair[2]) > 1 and pair[2].startswith("0") for pair in pairs):
        return False
    if names_two_columns(heading, ","):
        return True
    if rises(left) and left[-1] - left[0] > LONGEST_MS / 1000:
        # Either times beside intervals, or beat times with decimals.
        decimals = np.array([float(f"{pair[1]}.{pair[2]}") for pair in pairs])
        if not rises(decimals) or np.any(np.diff(decimals) <= 0):
            return bool(np.median(right) >= _LEAST_INTERVAL)
        if np.median(np.abs(np.diff(left) - right[1:])) <= 1 < np.median(right):
            # The times are in ms, and step by the intervals.
            return True
        return _follows_a_time(right, pairs[0][0])
    if rises(right) and np.median(left) >= _LEAST_INTERVAL:
        return len({len(pair[2]) for pair in pairs}) > 1 or len(pairs) >= _ROWS_TO_TELL
    is_heart_rate = np.abs(left * right / MS_PER_MINUTE - 1) < _HEART_RATE_TOLERANCE
    return bool(is_heart_rate.mean() > _MOST_SHARE)


def names_two_columns(heading: str, separator: str) -> bool:
    """Return whether a heading is like "time,rr", and not like "Subject 1, RR" or "RR, ms"."""
    roles = {role_of(name) for name in heading.split(separator)}
    return len(roles) == 2 and not roles & {Role.UNKNOWN, Role.RECORD}


def _follows_a_time(right: np.ndarray, example: str) -> bool:
    """Return whether the digits after the comma are intervals, if both readings rise."""
    if np.median(right) < _LEAST_INTERVAL:
        return False
    if len(right) >= _ROWS_TO_TELL:
        return True
    if plausible(right).mean() < _MOST_SHARE:
        return False
    raise RRFileError(
        f"'{example}' may be two columns or a beat time with a decimal comma, and the file is "
        "too short to tell. Add the heading 'time,rr', or write decimal points"
    )
