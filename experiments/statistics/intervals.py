"""95% intervals for the rates of a confusion matrix."""

import math

import numpy as np

_Z = 1.959964


def intervals(counts: np.ndarray | None, subjects: int) -> dict[str, list[float] | None]:
    """Wilson's [rate, from, to], for two classes. Each subject counts once, not each row."""
    if counts is None or len(counts) != 2:
        return {}
    (tn, fp), (fn, tp) = counts * subjects / counts.sum()
    rates = {
        "accuracy": (tp + tn, fp + fn),
        "sensitivity": (tp, fn),
        "specificity": (tn, fp),
        "precision": (tp, fp),
    }
    return {name: _wilson(hits, hits + misses) for name, (hits, misses) in rates.items()}


def beats_guessing(counts: np.ndarray | None, subjects: int) -> bool | None:
    """Whether the balanced accuracy's 95% interval lies above that of any blind guess."""
    if counts is None:
        return None
    trials = counts.sum(axis=1) * subjects / counts.sum()
    # Two hits and two misses, spread over the classes, keep a perfect score's spread above 0.
    extra = 2 / len(counts)
    recalls = (counts.diagonal() * subjects / counts.sum() + extra) / (trials + 2 * extra)
    error = np.sqrt(np.sum(recalls * (1 - recalls) / (trials + 2 * extra))) / len(counts)
    return bool(recalls.mean() - _Z * error > 1 / len(counts))


def _wilson(hits: float, trials: float) -> list[float] | None:
    if not trials:
        return None
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    reach = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return [float(hits / trials), float(centre - reach), float(centre + reach)]
