"""One-way analysis of variance."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

Groups = Mapping[str, np.ndarray]
"""The values of each group by its name, each of shape (n_runs,). The sizes may differ."""

ALPHA = 0.05
"""The significance level of every test and confidence interval."""

# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-13
# SciPy finds the sum of squares within groups as a difference of two larger sums. Below this
# share of the total, fewer than ten of its digits survive, and at last none.
_LEAST_WITHIN_SHARE = 1e-6


class Untestable(ValueError):
    """The runs cannot support the test. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Anova:
    """The table of a one-way ANOVA.

    Attributes
    ----------
    metric : str
        The name of the values that were compared.
    f, p : float
        The F statistic and its p-value.
    df_between, df_within : int
        Degrees of freedom.
    ss_between, ss_within, ms_between, ms_within : float
        Sums of squares, and mean squares.
    eta_squared, omega_squared : float
        The share of the variance that lies between groups. Omega squared is the less biased.
    """

    metric: str
    f: float
    p: float
    df_between: int
    df_within: int
    ss_between: float
    ss_within: float
    ms_between: float
    ms_within: float
    eta_squared: float
    omega_squared: float


@dataclass(frozen=True, kw_only=True)
class NoAnova:
    """Stands for an ANOVA that could not be made. Its `note` says why.

    It has the main fields of `Anova`, so that a script finds `anova.p` in every summary.
    """

    metric: str
    f: None = None
    p: None = None
    df_between: None = None
    df_within: None = None
    ss_between: None = None
    ss_within: None = None
    note: str


def anova(groups: Groups, metric: str) -> Anova:
    """Test whether the groups have the same mean.

    Parameters
    ----------
    groups : mapping of str to float array of shape (n_runs,)
        The values of each group.
    metric : str
        The name of those values.

    Returns
    -------
    Anova

    Raises
    ------
    Untestable
        If there are fewer than two groups, or the values vary within none.
    """
    _check_testable(groups)
    samples = list(centred(groups).values())

    # SciPy returns only F and p, so the rest of the table is worked out here.
    pooled = np.concatenate(samples)
    grand_mean = pooled.mean()
    ss_between = float(sum(len(sample) * (sample.mean() - grand_mean) ** 2 for sample in samples))
    ss_within = float(sum(np.sum((sample - sample.mean()) ** 2) for sample in samples))
    ss_total = ss_between + ss_within
    df_between = len(samples) - 1
    df_within = len(pooled) - len(samples)
    ms_between = ss_between / df_between
    ms_within = ss_within / df_within

    f, p = stats.f_oneway(*samples)
    # The same subtractions can leave F just below 0 for equal means, where SciPy's p is NaN.
    if ss_within < _LEAST_WITHIN_SHARE * ss_total or f < 0:
        f = ms_between / ms_within
        p = stats.f.sf(f, df_between, df_within)
    return Anova(
        metric=metric,
        f=float(f),
        p=float(p),
        df_between=df_between,
        df_within=df_within,
        ss_between=ss_between,
        ss_within=ss_within,
        ms_between=ms_between,
        ms_within=ms_within,
        eta_squared=ss_between / ss_total,
        omega_squared=(ss_between - df_between * ms_within) / (ss_total + ms_within),
    )


def centred(groups: Groups) -> dict[str, np.ndarray]:
    """Subtract one common value from all groups, which changes no test.

    Values such as 0.9999991 and 0.9999993 differ only in digits that squaring would lose. The
    first value is subtracted rather than the mean, because that subtraction is exact for them.

    Parameters
    ----------
    groups : mapping of str to float array of shape (n_runs,)

    Returns
    -------
    dict of str to float array of shape (n_runs,)
    """
    first_group = next(iter(groups.values()))
    return {name: values - first_group[0] for name, values in groups.items()}


def varies(values: np.ndarray) -> bool:
    """Return whether values of shape (n_runs,) differ by more than rounding."""
    return bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def _check_testable(groups: Groups) -> None:
    if len(groups) < 2:
        raise Untestable(
            f"a comparison needs two groups or more, and there is {len(groups) or 'none'}"
        )
    if all(len(values) < 2 for values in groups.values()):
        raise Untestable("each group has one run only, so the luck of a run cannot be estimated")
    if not any(varies(values) for values in groups.values()):
        raise Untestable("there is no variance: within each group all runs have the same value")
