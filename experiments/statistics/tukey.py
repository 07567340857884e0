"""Tukey's test of every pair of groups."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from experiments.statistics.anova import ALPHA, Anova, Groups, centred


@dataclass(frozen=True)
class Pair:
    """The difference between two groups.

    Attributes
    ----------
    a, b : str
        Their names.
    difference : float
        The mean of `a` less the mean of `b`.
    low, high : float
        Its 95% confidence interval, which holds for all pairs at once.
    p_tukey : float
        The p-value of Tukey's test.
    p_corrected, p_holm : float or None
        The p-value of the test that speaks for new subjects, before and after Holm's correction.
        `Pairing.test` names it. None if the runs do not allow one.
    """

    a: str
    b: str
    difference: float
    low: float
    high: float
    p_tukey: float
    p_corrected: float | None = None
    p_holm: float | None = None


def tukey_pairs(groups: Groups, table: Anova) -> list[Pair]:
    """Compare every two groups by the Tukey-Kramer method, which allows unequal sizes.

    Parameters
    ----------
    groups : mapping of str to float array of shape (n_runs,)
        The values of each group.
    table : Anova
        Their ANOVA, which supplies the variance within groups.

    Returns
    -------
    list of Pair
        In the order (1, 2), (1, 3), ..., (2, 3), ...
    """
    # `scipy.stats.tukey_hsd` gives the same figures, and is the oracle in the tests. But it
    # refuses a group with one run, and integrates this slow distribution twice for each pair.
    studentized_range = stats.studentized_range(len(groups), table.df_within)
    critical_range = float(studentized_range.ppf(1 - ALPHA))

    pairs = []
    for (a, values_a), (b, values_b) in combinations(centred(groups).items(), 2):
        difference = float(values_a.mean() - values_b.mean())
        standard_error = math.sqrt(table.ms_within / 2 * (1 / len(values_a) + 1 / len(values_b)))
        margin = critical_range * standard_error
        # A numerical integral can end just outside [0, 1].
        p = float(np.clip(studentized_range.sf(abs(difference) / standard_error), 0, 1))
        pairs.append(Pair(a, b, difference, difference - margin, difference + margin, p))
    return pairs
