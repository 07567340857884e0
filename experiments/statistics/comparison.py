"""Every test of a comparison between groups of runs, as JSON data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from experiments.statistics.anova import anova, tukey_pairs
from experiments.statistics.paired import corrected_t, holm
from experiments.statistics.robust import attempt, other_tests


def compare_groups(
    runs: Mapping[str, Mapping[Any, float]], metric: str, test_share: float | None
) -> dict[str, Any]:
    """`runs` holds each group's values by repeat. With a `test_share`, equal repeats are paired.

    Raises `Untestable`.
    """
    groups = {name: np.array(list(values.values()), float) for name, values in runs.items()}
    table = anova(groups)
    pairs: list[dict[str, Any]] = [
        pair | {"p_corrected": None, "p_holm": None} for pair in tukey_pairs(groups, table)
    ]
    tests, pairing = other_tests(groups) | {"friedman": None}, None
    shared = [key for key in next(iter(runs.values())) if all(key in v for v in runs.values())]
    if test_share is not None and len(shared) > 1:
        pairing = {"repeats": len(shared), "test_share": test_share}
        aligned = {name: np.array([values[key] for key in shared]) for name, values in runs.items()}
        tests["friedman"] = attempt(stats.friedmanchisquare, *aligned.values())
        raw = [corrected_t(aligned[pair["a"]] - aligned[pair["b"]], test_share) for pair in pairs]
        for pair, p, adjusted in zip(pairs, raw, holm(raw), strict=True):
            pair.update(p_corrected=p, p_holm=adjusted)
    described = {
        name: {
            "runs": len(v),
            "values": v.tolist(),
            "mean": float(v.mean()),
            "sd": float(v.std(ddof=1)) if len(v) > 1 else None,
        }
        for name, v in groups.items()
    }
    return {
        "groups": described,
        "anova": {"metric": metric, **table},
        "pairs": pairs,
        "tests": tests,
        "paired": pairing,
    }


def tested_share(parameters: Mapping[str, Any], metric: str) -> float | None:
    """The share of rows in each test set behind a metric, from a variant's dotted settings."""
    searched = metric.startswith(("search_", "chance_"))
    if searched and (holdout := parameters.get("protocol.search_holdout")):
        return float(holdout)
    folds = int(parameters.get("protocol.search_folds" if searched else "protocol.outer_folds", 0))
    return 1 / folds if folds else None
