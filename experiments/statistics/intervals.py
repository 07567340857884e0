"""95% confidence intervals from a confusion matrix.

Rows of one subject are not independent. So a matrix is first scaled to add up to the number of
subjects, and its counts are then fractions.
"""

import math
from typing import NamedTuple

import numpy as np

# The 97.5th percentile of the normal distribution.
_Z = 1.959964


class RateInterval(NamedTuple):
    """A rate with its 95% confidence interval."""

    rate: float
    low: float
    high: float


def rate_intervals(counts: np.ndarray, n_subjects: int) -> dict[str, RateInterval | None]:
    """Return the accuracy, sensitivity, specificity and precision with Wilson's intervals.

    Parameters
    ----------
    counts : float array of shape (n_classes, n_classes)
        Rows are true classes, and columns are predicted ones. The positive class is the second.
    n_subjects : int
        How many subjects the counted rows belong to.

    Returns
    -------
    dict of str to RateInterval or None
        Empty unless there are two classes. A rate that is undefined is None.
    """
    if len(counts) != 2:
        return {}
    (tn, fp), (fn, tp) = counts * n_subjects / counts.sum()
    hits_and_misses = {
        "accuracy": (tp + tn, fp + fn),
        "sensitivity": (tp, fn),
        "specificity": (tn, fp),
        "precision": (tp, fp),
    }
    return {name: wilson(hits, hits + misses) for name, (hits, misses) in hits_and_misses.items()}


def wilson(hits: float, trials: float) -> RateInterval | None:
    """Return a rate with the score interval of Wilson (1927).

    Parameters
    ----------
    hits, trials : float
        They need not be whole numbers.

    Returns
    -------
    RateInterval or None
        None if there are no trials.
    """
    if not trials:
        return None
    # `scipy.stats.binomtest` takes only whole counts, and rounding ours would move the interval
    # of a small class. It is the oracle in the tests.
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    margin = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return RateInterval(float(hits / trials), float(centre - margin), float(centre + margin))


def beats_guessing(counts: np.ndarray, n_subjects: int) -> bool:
    """Return whether the 95% interval of the balanced accuracy lies above that of guessing.

    Any guess that ignores the features has a balanced accuracy of 1 / n_classes.

    Parameters
    ----------
    counts : float array of shape (n_classes, n_classes)
        Rows are true classes, and columns are predicted ones.
    n_subjects : int
        How many subjects the counted rows belong to.
    """
    n_classes = len(counts)
    # Two hits and two misses are added, as by Agresti and Coull (1998), and spread over the
    # classes. They keep the standard error of a perfect score above 0.
    added = 2 / n_classes
    hits = counts.diagonal() * n_subjects / counts.sum() + added
    trials = counts.sum(axis=1) * n_subjects / counts.sum() + 2 * added
    recalls = hits / trials  # shape (n_classes,)
    standard_error = np.sqrt(np.sum(recalls * (1 - recalls) / trials)) / n_classes
    return bool(recalls.mean() - _Z * standard_error > 1 / n_classes)
