"""Wilson's 95% intervals for the rates of a two-class confusion matrix."""

import math

import numpy as np

_Z = 1.959964


def intervals(counts: np.ndarray | None, subjects: int) -> dict[str, list[float] | None]:
    """[rate, from, to] by name. Each subject counts once, since its rows are not independent."""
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


def _wilson(hits: float, trials: float) -> list[float] | None:
    if not trials:
        return None
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    reach = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return [float(hits / trials), float(centre - reach), float(centre + reach)]
