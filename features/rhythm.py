"""How irregular the RR intervals around a beat are."""

import warnings

import numpy as np

from features.intervals import plausible

RHYTHM_NAMES = tuple(
    f"rhythm_{name}" for name in ("rr", "cv", "iqr", "rmssd", "median_step", "pnn50", "turning")
)
_SIDE = 8


def rhythm_features(beats_s: np.ndarray, chosen: np.ndarray) -> dict[str, np.ndarray]:
    """From the 8 intervals on either side of each chosen beat, as far as the record has them."""
    rr_ms = np.diff(beats_s) * 1000
    padded = np.pad(np.where(plausible(rr_ms), rr_ms, np.nan), _SIDE, constant_values=np.nan)
    return irregularity(padded[chosen[:, None] + np.arange(2 * _SIDE)])


def irregularity(rr_ms: np.ndarray) -> dict[str, np.ndarray]:
    """Of each row of successive intervals, where NaN is a gap. Spreads are shares of the mean."""
    steps = np.diff(rr_ms, axis=1).round(6)
    turns = steps[:, 1:] * steps[:, :-1]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean = np.nanmean(rr_ms, axis=1)
        quartiles = np.nanquantile(rr_ms, [0.25, 0.75], axis=1).reshape(2, -1)
        values = (
            mean,
            np.nanstd(rr_ms, axis=1, ddof=1) / mean,
            (quartiles[1] - quartiles[0]) / mean,
            np.sqrt(np.nanmean(steps**2, axis=1)) / mean,
            np.nanmedian(np.abs(steps), axis=1) / mean,
            100 * (np.abs(steps) > 50).sum(axis=1) / np.isfinite(steps).sum(axis=1),
            (turns < 0).sum(axis=1) / np.isfinite(turns).sum(axis=1),
        )
    return dict(zip(RHYTHM_NAMES, values, strict=True))
