"""Wilcoxon's signed-rank test of two variants over tables."""

import numpy as np
from scipy import stats

from experiments.statistics.ranks import rounding_errors, with_exact_ties

# Up to here SciPy tries every pattern of signs too, but one at a time, which takes seconds a pair.
_MOST_ENUMERATED = 13


def paired_differences(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return `a - b`, free of rounding errors that would break a tie.

    Parameters
    ----------
    a, b : float arrays of shape (n_tables,)
        The scores of two variants.

    Returns
    -------
    float array of shape (n_tables,)
        Exactly 0 for a tie. Differences of the same size have exactly the same size.
    """
    errors = rounding_errors(np.column_stack([a, b]))
    differences = a - b
    differ = np.abs(differences) > errors
    sizes = np.zeros(len(differences))
    sizes[differ] = with_exact_ties(np.abs(differences[differ]), errors[differ])
    return np.sign(differences) * sizes


def wilcoxon(differences: np.ndarray) -> float:
    """Return the two-sided p-value that `scipy.stats.wilcoxon` gives by default.

    Parameters
    ----------
    differences : float array of shape (n_tables,)
        From `paired_differences`. Zeros are left out. If all are zero, p is 1.
    """
    nonzero = differences[differences != 0]
    if not len(nonzero):
        return 1.0
    if len(differences) > _MOST_ENUMERATED:
        return float(stats.wilcoxon(differences).pvalue)

    ranks = stats.rankdata(np.abs(nonzero))
    signed_sums = np.zeros(1)  # grows to shape (2 ** n_nonzero,)
    for rank in ranks:
        signed_sums = np.concatenate([signed_sums + rank, signed_sums - rank])
    observed = abs(np.sign(nonzero) @ ranks)
    return float(np.mean(np.abs(signed_sums) >= observed))
