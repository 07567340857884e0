"""Intervals in ms, and whether a human heart can have them."""

import numpy as np

from experiments.io.records.rr_files.lines import RRFileError
from features.intervals import LONGEST_MS, MS_PER_MINUTE, SHORTEST_MS, plausible

# No heart beats every 10 s or every 10 ms, so a median on either side tells the unit.
_SECONDS_BELOW = 10
# Artefacts spoil some intervals. A wrong unit spoils most.
_LEAST_PLAUSIBLE_SHARE = 0.5


def guess_unit(intervals: np.ndarray) -> str:
    """Return "s" or "ms" for intervals of shape (n_intervals,). NaN and zeros are skipped."""
    positive = intervals[intervals > 0]
    return "s" if len(positive) and np.median(positive) < _SECONDS_BELOW else "ms"


def to_ms(intervals: np.ndarray, unit: str | None) -> np.ndarray:
    """Return intervals of shape (n_intervals,) in ms. If `unit` is None it is guessed."""
    return intervals * 1000 if (unit or guess_unit(intervals)) == "s" else intervals


def is_human(rr_ms: np.ndarray) -> bool:
    """Return whether most intervals, of shape (n_intervals,), are in the human range."""
    return len(rr_ms) > 0 and bool(plausible(rr_ms).mean() >= _LEAST_PLAUSIBLE_SHARE)


def require_human(rr_ms: np.ndarray) -> None:
    """Refuse positive intervals, of shape (n_intervals,), that are out of the human range."""
    if len(rr_ms) == 0:
        raise RRFileError("holds no RR intervals")
    if not is_human(rr_ms):
        median_ms = float(np.median(rr_ms))
        raise RRFileError(
            f"the median interval would be {median_ms:g} ms, or {MS_PER_MINUTE / median_ms:.4g} "
            f"beats a minute, which is no heart's in the human range of "
            f"{MS_PER_MINUTE / LONGEST_MS:g} to {MS_PER_MINUTE / SHORTEST_MS:g}. "
            "Expected a person's RR intervals or beat times in ms or s; --unit says which"
        )
