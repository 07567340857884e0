"""Tests for runs that share their folds."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

# Scores are stored to 12 digits, and their differences keep fewer.
_ROUNDING = 1e-9


def corrected_t(differences: np.ndarray, test_share: float) -> float | None:
    """Return the two-sided p-value of the corrected resampled t-test.

    It is for scores that each come from one random split into training and test rows. Such splits
    overlap, so Nadeau and Bengio (2003) add the ratio of test rows to training rows to the factor
    1 / n of a paired t-test. It is far too sure of scores that each pool a whole cross-validation.

    Parameters
    ----------
    differences : float array of shape (n_repeats,)
        The score of one group less that of the other, in each repeat.
    test_share : float
        The share of rows in each test set, below 1.

    Returns
    -------
    float or None
        1 if the groups never differ. None if they always differ by the same amount, which leaves
        no variance to test with.
    """
    if np.ptp(differences) <= _ROUNDING * np.abs(differences).max():
        return None if differences.any() else 1.0
    n_repeats = len(differences)
    variance = differences.var(ddof=1) * (1 / n_repeats + test_share / (1 - test_share))
    t = abs(differences.mean()) / np.sqrt(variance)
    return float(2 * stats.t.sf(t, n_repeats - 1))


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Correct p-values for multiple testing, by the step-down method of Holm (1979).

    Parameters
    ----------
    p_values : sequence of float or None
        A None stays None, but still counts as one of the tests.

    Returns
    -------
    list of float or None
        In the same order.
    """
    ascending = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted = list(p_values)
    highest = 0.0
    for rank, (p, place) in enumerate(ascending):
        tests_left = len(p_values) - rank
        # The running maximum keeps a larger p-value from ending up below a smaller one.
        highest = max(highest, tests_left * p)
        adjusted[place] = min(highest, 1.0)
    return adjusted
