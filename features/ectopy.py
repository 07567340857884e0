"""What the papers' HRV features discard or overlook: ectopic beats, fragmentation, complexity."""

import math

import numpy as np
from numba import njit
from scipy import ndimage

from features.intervals import clean, ectopic_beats, plausible

ECTOPY_NAMES = tuple(
    f"ectopy_{n}" for n in ("atrial", "ventricular", "premature", "slight", "runs", "longest_run")
)
COMPLEXITY_NAMES = (
    *("fragment_pip", "fragment_ials", "fragment_pss", "fragment_pas"),
    *("sample_entropy", "dfa_short", "dfa_long"),
)
_ENTROPY_INTERVALS = 5000


def ectopy_features(rr_ms: np.ndarray) -> dict[str, float]:
    """Each as log(1 + count an hour), or log(1 + length), since a few people have thousands.

    A beat is premature at 80% of the median of nearby intervals, and slightly so at 90%.
    """
    usable = rr_ms[plausible(rr_ms)]
    share = usable / ndimage.median_filter(usable, 21, mode="mirror")
    runs, hours = _run_lengths(share < 0.8), usable.sum() / 3.6e6
    counts = [*map(np.sum, ectopic_beats(rr_ms)), runs.sum(), np.sum(share < 0.9), np.sum(runs > 1)]
    values = np.log1p([*(np.array(counts) / hours), runs.max(initial=0)])
    return dict(zip(ECTOPY_NAMES, values.tolist(), strict=True))


def complexity_features(rr_ms: np.ndarray) -> dict[str, float]:
    """Heart-rate fragmentation (Costa et al. 2017), sample entropy and DFA of the normal beats."""
    intervals = clean(rr_ms)
    adjacent = intervals.kept[:-1] & intervals.kept[1:]
    signs = np.where(adjacent, np.sign(np.diff(rr_ms).round(6)), np.nan)
    turns, nn_ms = signs[1:] * signs[:-1], intervals.nn_ms
    segments = np.concatenate([_run_lengths(signs == 1), _run_lengths(signs == -1)])
    if len(nn_ms) < 30 or not len(segments):
        return dict.fromkeys(COMPLEXITY_NAMES, math.nan)
    alternations = _run_lengths(turns == -1) + 1
    first = np.ascontiguousarray(nn_ms[:_ENTROPY_INTERVALS])
    values = [
        100 * np.sum(turns <= 0) / len(nn_ms),
        1 / segments.mean(),
        100 - 100 * segments[segments >= 3].sum() / adjacent.sum(),
        100 * alternations[alternations >= 4].sum() / adjacent.sum(),
        _sample_entropy(first, 0.2 * first.std(ddof=1)),
        _fluctuation_slope(nn_ms, np.arange(4, 17)),
        _fluctuation_slope(nn_ms, np.arange(16, 65, 4)),
    ]
    return dict(zip(COMPLEXITY_NAMES, map(float, values), strict=True))


def _run_lengths(flags: np.ndarray) -> np.ndarray:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[1::2] - edges[::2]


@njit(cache=True, nogil=True)
def _sample_entropy(x: np.ndarray, tolerance: float) -> float:
    """For templates of two intervals."""
    twos = threes = 0
    for i in range(len(x) - 2):
        later = x[i + 1 :]
        for j in range(len(later) - 2):
            two = (abs(x[i] - later[j]) <= tolerance) & (abs(x[i + 1] - later[j + 1]) <= tolerance)
            twos += two
            threes += two & (abs(x[i + 2] - later[j + 2]) <= tolerance)
    return np.log(twos / threes) if threes else np.nan


def _fluctuation_slope(x: np.ndarray, boxes: np.ndarray) -> float:
    if len(x) < 4 * boxes[-1]:
        return math.nan
    walk, sizes = np.cumsum(x - x.mean()), []
    for box in boxes:
        pieces = walk[: len(walk) // box * box].reshape(-1, box)
        time = np.arange(box) - (box - 1) / 2
        sizes.append(np.mean(pieces.var(axis=1) - (pieces @ time) ** 2 / (time @ time) / box))
    return np.polyfit(np.log(boxes), np.log(np.maximum(sizes, 1e-12)) / 2, 1)[0]
