"""Checks of ANOVA's assumptions, and tests that need fewer. One that cannot be made is None."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from experiments.statistics.anova import Groups, centred, varies


def attempt(
    test: Callable[..., Any], *samples: np.ndarray, **options: Any
) -> dict[str, float] | None:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            statistic, p = test(*samples, **options)
        except ValueError:
            return None
    return (
        {"statistic": float(statistic), "p": float(p)}
        if np.isfinite([statistic, p]).all()
        else None
    )


def other_tests(groups: Groups) -> dict[str, dict[str, float] | None]:
    samples = list(centred(groups).values())
    residuals = np.concatenate([sample - sample.mean() for sample in samples])
    each_varies = all(map(varies, groups.values()))
    return {
        "shapiro": attempt(stats.shapiro, residuals / residuals.std()),
        "levene": attempt(stats.levene, *samples) if min(map(len, samples)) > 2 else None,
        "welch": attempt(stats.f_oneway, *samples, equal_var=False) if each_varies else None,
        "kruskal": attempt(stats.kruskal, *samples),
    }
