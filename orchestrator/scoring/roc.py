"""ROC curves of held-out predictions, from tallies whose size does not grow with the rows."""

from collections.abc import Sequence

import numpy as np

Tally = list[list[int]]
"""For one class against the rest: the bins of log odds, and the members and others in each."""

_BIN_LOG_ODDS = 0.005
_CURVE_POINTS = 101


def tally(truth: np.ndarray, probabilities: np.ndarray) -> list[Tally]:
    """For the positive class of two, or else for each class."""
    tallies = []
    shares = probabilities.astype(float).clip(1e-30)
    for label in [1] if shares.shape[1] == 2 else range(shares.shape[1]):
        odds = shares[:, label] / np.delete(shares, label, axis=1).sum(axis=1)
        bins = np.round(np.log(odds) / _BIN_LOG_ODDS).astype(int)
        tallies.append(_merged(np.array([bins, truth == label, truth != label])).tolist())
    return tallies


def pooled(folds: Sequence[list[Tally]]) -> tuple[float, list[float]]:
    """The area, and the true-positive rates at evenly spaced false-positive rates.

    With several classes, both are means over the classes.
    """
    areas, curves = [], []
    for tallies in zip(*folds, strict=True):
        counts = _merged(np.concatenate(tallies, axis=1))[1:, ::-1]
        if not counts.sum(axis=1).all():
            continue
        hits, alarms = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / counts.sum(
            1, keepdims=True
        )
        areas.append(np.trapezoid(hits, alarms))
        curves.append(np.interp(np.linspace(0, 1, _CURVE_POINTS), alarms, hits))
    if not areas:
        return np.nan, []
    return float(np.mean(areas)), np.mean(curves, axis=0).round(4).tolist()


def _merged(columns: np.ndarray) -> np.ndarray:
    bins, place = np.unique(columns[0], return_inverse=True)
    return np.array([bins, np.bincount(place, columns[1]), np.bincount(place, columns[2])], int)
