"""One-way ANOVA and Tukey's pairs."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

Groups = Mapping[str, np.ndarray]
ALPHA = 0.05


class Untestable(ValueError):
    """The runs cannot support the test. The message says why."""


def anova_from_sums(
    ss_between: float, ss_within: float, df_between: int, df_within: int
) -> dict[str, Any]:
    ms_between, ms_within = ss_between / df_between, ss_within / df_within
    total = ss_between + ss_within
    return {
        "f": ms_between / ms_within,
        "p": float(stats.f.sf(ms_between / ms_within, df_between, df_within)),
        "df_between": df_between,
        "df_within": df_within,
        "ss_between": ss_between,
        "ss_within": ss_within,
        "ms_between": ms_between,
        "ms_within": ms_within,
        "eta_squared": ss_between / total,
        "omega_squared": (ss_between - df_between * ms_within) / (total + ms_within),
    }


def centred(groups: Groups) -> dict[str, np.ndarray]:
    """Less one of the values, so that differences in late digits survive squaring."""
    origin = next(iter(groups.values()))[0]
    return {name: values - origin for name, values in groups.items()}


def varies(values: np.ndarray) -> bool:
    return bool(np.ptp(values) > 1e-13 * np.abs(values).max())


def anova(groups: Groups) -> dict[str, Any]:
    if len(groups) < 2:
        raise Untestable(
            f"a comparison needs two groups or more, and there is {len(groups) or 'none'}"
        )
    if all(len(values) < 2 for values in groups.values()):
        raise Untestable("each group has one run only, so the luck of a run cannot be estimated")
    if not any(map(varies, groups.values())):
        raise Untestable("there is no variance: within each group all runs have the same value")
    samples = list(centred(groups).values())
    pooled = np.concatenate(samples)
    between = sum(len(sample) * (sample.mean() - pooled.mean()) ** 2 for sample in samples)
    within = sum(np.sum((sample - sample.mean()) ** 2) for sample in samples)
    return anova_from_sums(
        float(between), float(within), len(samples) - 1, len(pooled) - len(samples)
    )


def tukey_pairs(groups: Groups, table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Tukey-Kramer, which allows unequal groups. `difference` is the mean of a less that of b."""
    spread = stats.studentized_range(len(groups), table["df_within"])
    reach, pairs = float(spread.ppf(1 - ALPHA)), []
    for (a, first), (b, second) in combinations(centred(groups).items(), 2):
        difference = float(first.mean() - second.mean())
        error = (table["ms_within"] / 2 * (1 / len(first) + 1 / len(second))) ** 0.5
        pairs.append(
            {
                "a": a,
                "b": b,
                "difference": difference,
                "low": difference - reach * error,
                "high": difference + reach * error,
                "p_tukey": float(np.clip(spread.sf(abs(difference) / error), 0, 1)),
            }
        )
    return pairs
