"""Tests for runs that share their folds."""

import numpy as np
from scipy import stats


def corrected_t(differences: np.ndarray, test_share: float) -> float | None:
    """The p of Nadeau and Bengio's corrected resampled t-test, which allows for reused rows."""
    if np.ptp(differences) <= 1e-9 * np.abs(differences).max():
        return None if differences.any() else 1.0
    variance = differences.var(ddof=1) * (1 / len(differences) + test_share / (1 - test_share))
    return float(2 * stats.t.sf(abs(differences.mean()) / np.sqrt(variance), len(differences) - 1))


def holm(p_values: list[float | None]) -> list[float | None]:
    adjusted, highest = list(p_values), 0.0
    ranked = sorted((p, at) for at, p in enumerate(p_values) if p is not None)
    for rank, (p, at) in enumerate(ranked):
        adjusted[at] = highest = min(1.0, max(highest, (len(p_values) - rank) * p))
    return adjusted
