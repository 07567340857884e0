"""Ranks of variants over tables, and the tests of them that Demšar (2006) recommends.

J. Demšar, "Statistical comparisons of classifiers over multiple data sets", JMLR 7, section 3.2.2.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import stats

SIGNIFICANCE = 0.05
"""The level of the critical difference, and of every verdict across tables."""

# Scores are stored to 12 digits. Means that agree to 10 differ by rounding alone.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Friedman:
    """Friedman's test of whether any variants differ in rank.

    Attributes
    ----------
    statistic, p : float
        The chi-square, corrected for ties, and its p-value.
    f : float or None
        Iman and Davenport's F. None if all tables rank the variants alike, which makes it infinite.
    p_f : float
        Its p-value. If F is infinite, the exact probability of such agreement.
    """

    statistic: float
    p: float
    f: float | None
    p_f: float

    @property
    def cautious_p(self) -> float:
        """The larger p-value, on which verdicts rest. On a few tables, F alone is too sure."""
        return max(self.p, self.p_f)


def rounding_errors(scores: np.ndarray) -> np.ndarray:
    """Return how far apart two scores of each table may lie and still be a tie.

    Parameters
    ----------
    scores : float array of shape (n_tables, n_variants)

    Returns
    -------
    float array of shape (n_tables,)
    """
    return _ROUNDING * np.abs(scores).max(axis=1)


def with_exact_ties(values: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    """Return a copy in which values that are equal but for rounding are exactly equal.

    Parameters
    ----------
    values : float array of shape (n_values,)
    tolerance : float, or float array of shape (n_values,)
        The rounding error of each value.
    """
    tolerances = np.broadcast_to(tolerance, values.shape)
    tied = values.astype(float)
    for lower, higher in pairwise(np.argsort(values)):
        if values[higher] - values[lower] <= max(tolerances[lower], tolerances[higher]):
            tied[higher] = tied[lower]
    return tied


def ranks_by_table(scores: np.ndarray) -> np.ndarray:
    """Rank the variants on each table. The highest score has rank 1, and ties share their mean.

    Parameters
    ----------
    scores : float array of shape (n_tables, n_variants)

    Returns
    -------
    float array of shape (n_tables, n_variants)
    """
    rows = zip(scores, rounding_errors(scores), strict=True)
    return np.array([stats.rankdata(-with_exact_ties(row, error)) for row, error in rows])


def friedman(ranks: np.ndarray) -> Friedman:
    """Test whether any variants differ in rank.

    Parameters
    ----------
    ranks : float array of shape (n_tables, n_variants)
        From `ranks_by_table`, with at least two of each.
    """
    n_tables, n_variants = ranks.shape
    centred = ranks - (n_variants + 1) / 2
    # Ties shrink this sum of squares, which is all that the correction for ties amounts to.
    total = float(np.sum(centred**2))
    if total == 0:
        return Friedman(statistic=0.0, p=1.0, f=0.0, p_f=1.0)
    between_variants = float(np.sum(centred.sum(axis=0) ** 2)) / n_tables
    df_variants = n_variants - 1
    statistic = n_tables * df_variants * between_variants / total
    p = float(stats.chi2.sf(statistic, df_variants))

    if np.all(ranks == ranks[0]):
        return Friedman(statistic, p, f=None, p_f=_chance_of_order(ranks[0]) ** (n_tables - 1))
    f = (n_tables - 1) * statistic / (n_tables * df_variants - statistic)
    p_f = float(stats.f.sf(f, df_variants, df_variants * (n_tables - 1)))
    return Friedman(statistic, p, f, p_f)


def critical_difference(n_tables: int, n_variants: int) -> float:
    """Return the least difference of two mean ranks that Nemenyi's test calls significant."""
    q = stats.studentized_range.ppf(1 - SIGNIFICANCE, n_variants, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(n_variants * (n_variants + 1) / (6 * n_tables)))


def indistinct_spans(mean_ranks: np.ndarray, difference: float) -> list[tuple[float, float]]:
    """Return the bars of a critical-difference diagram.

    Parameters
    ----------
    mean_ranks : float array of shape (n_variants,)
    difference : float
        The critical difference.

    Returns
    -------
    list of (float, float)
        The lowest and highest mean rank of each largest set of variants of which no two differ.
    """
    ascending = np.sort(mean_ranks)
    spans = []
    covered = 0
    for first, rank in enumerate(ascending):
        last = int(np.searchsorted(ascending, rank + difference)) - 1
        if last > max(first, covered):
            spans.append((float(rank), float(ascending[last])))
            covered = last
    return spans


def _chance_of_order(ranks: np.ndarray) -> float:
    """Return the probability that a shuffle of one table's ranks leaves them as they are."""
    _, tie_sizes = np.unique(ranks, return_counts=True)
    return math.prod(math.factorial(size) for size in tie_sizes) / math.factorial(len(ranks))
