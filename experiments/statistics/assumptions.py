"""Checks of ANOVA's assumptions, and tests that need fewer."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from experiments.statistics.anova import Groups, centred, varies


@dataclass(frozen=True)
class HypothesisTest:
    """The statistic of a test, and its p-value."""

    statistic: float
    p: float


def other_tests(groups: Groups, paired: Groups | None) -> dict[str, HypothesisTest | None]:
    """Check the assumptions of an ANOVA, and make the tests that can replace it.

    Parameters
    ----------
    groups : mapping of str to float array of shape (n_runs,)
        The values of each group.
    paired : mapping of str to float array of shape (n_shared_repeats,), or None
        The values of the repeats that all groups have, in the same order.

    Returns
    -------
    dict of str to HypothesisTest or None
        A test that these values cannot support is None.

        - `shapiro`: are the residuals normal?
        - `levene`: are the variances equal? In the form of Brown and Forsythe.
        - `welch`: an ANOVA that allows unequal variances.
        - `kruskal`: an ANOVA of ranks.
        - `friedman`: an ANOVA of ranks within each repeat.
    """
    samples = list(centred(groups).values())
    residuals = np.concatenate([sample - sample.mean() for sample in samples])
    # Two values are equally far from their median, which leaves Levene's test no spread.
    each_has_three = all(len(sample) >= 3 for sample in samples)
    # Welch's ANOVA divides by the variance of each group.
    each_varies = all(varies(values) for values in groups.values())
    welch = partial(stats.f_oneway, equal_var=False)
    return {
        # Scaled, because SciPy takes a very small range for none.
        "shapiro": _attempt(stats.shapiro, residuals / residuals.std()),
        "levene": _attempt(stats.levene, *samples) if each_has_three else None,
        "welch": _attempt(welch, *samples) if each_varies else None,
        "kruskal": _attempt(stats.kruskal, *samples),
        "friedman": _attempt(stats.friedmanchisquare, *paired.values()) if paired else None,
    }


def _attempt(
    test: Callable[..., tuple[float, float]], *samples: np.ndarray
) -> HypothesisTest | None:
    """Run one of SciPy's tests on samples of shape (n_runs,). Return None if it cannot be made."""
    # Depending on the test, SciPy raises, or warns and returns NaN.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            statistic, p = test(*samples)
        except ValueError:
            return None
    if not np.isfinite([statistic, p]).all():
        return None
    return HypothesisTest(float(statistic), float(p))
