"""Clock times and dates to seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import compress

import numpy as np

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
_DATE = r"\d{1,4}[-/.](?:\d\d?|[a-z]{3})[-/.]\d{1,4}"
_STAMP = re.compile(
    rf"\[?(?:(?P<date>{_DATE})[T_])?(?:(?P<hours>\d{{1,3}}):)?(?P<minutes>\d{{1,4}}):"
    r"(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?(?P<half>[ap]m)?(?:z|[-+]\d\d:?\d\d)?\]?",
    re.IGNORECASE,
)
_SPACE_BEFORE_CLOCK = re.compile(r"(?<=[-/.]\d\d) (?=\d\d?:\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d)")
_SPACE_AFTER_CLOCK = re.compile(r" (?<=\d )(?=[ap]m\b|[-+]\d\d:?\d\d\b)| (?:utc|gmt)\b", re.I)


def close_up_stamps(text: str) -> str:
    """Return a line whose stamps, such as "2020-01-31 09:00:00 +0100", have no space inside."""
    if ":" not in text or " " not in text:
        return text
    return _SPACE_AFTER_CLOCK.sub("", _SPACE_BEFORE_CLOCK.sub("T", text))


def is_stamp(cell: str) -> bool:
    """Return whether a cell is a clock time, with or without a date."""
    return bool(_STAMP.fullmatch(cell))


def read_stamps(cells: Sequence[str]) -> np.ndarray:
    """Return the times of one column, in seconds from an arbitrary start.

    Parameters
    ----------
    cells : sequence of n_rows strings

    Returns
    -------
    float array of shape (n_rows,)
        NaN where a cell holds no time.
    """
    times_s = np.array([_iso_s(cell) for cell in cells])
    unread = compress(cells, np.isnan(times_s))
    return _clock_s(cells) if any(map(is_stamp, unread)) else times_s


def _iso_s(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell.upper())
    except ValueError:
        return np.nan
    # Without this, a stamp with no zone would depend on the zone of the computer.
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _clock_s(cells: Sequence[str]) -> np.ndarray:
    """Return clock times that run on over midnight.

    A new date counts as the next day, so it does not matter whether day or month comes first.
    """
    times_s = np.full(len(cells), np.nan)
    rows, clocks_s, dates = [], [], []
    has_hours = False
    for row, cell in enumerate(cells):
        if stamp := _STAMP.fullmatch(cell):
            rows.append(row)
            clocks_s.append(_since_midnight_s(stamp))
            dates.append(stamp["date"] or "")
            has_hours = has_hours or bool(stamp["hours"])
    # A spreadsheet's format mm:ss.0 starts again every hour.
    period_s = _DAY_S if has_hours else _HOUR_S
    has_new_date = np.array(dates[1:]) != np.array(dates[:-1])
    starts_again = has_new_date | (np.diff(clocks_s) < -period_s / 2)
    times_s[rows] = clocks_s + period_s * np.append(0, np.cumsum(starts_again))
    return times_s


def _since_midnight_s(stamp: re.Match[str]) -> float:
    hours = int(stamp["hours"] or 0)
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].lower() == "pm" else 0)
    seconds = float(f"{stamp['seconds']}.{stamp['fraction'] or 0}")
    return hours * _HOUR_S + int(stamp["minutes"]) * 60 + seconds
