"""The content of `summary.json`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from experiments.io.formats import FOLDER_FORMAT
from experiments.specs.spec import Spec
from experiments.statistics.anova import Untestable
from experiments.statistics.comparison import compare_groups, tested_share
from experiments.statistics.intervals import beats_guessing, intervals
from experiments.statistics.selection import p_value, stability
from orchestrator.runtime.execution import Outcome
from orchestrator.runtime.jobs import Run
from orchestrator.version import __version__

THREE_SCORES = ("search_score", "held_out_score", "chance_score")
_ANOVA_KEYS = ("f", "p", "df_between", "df_within", "ss_between", "ss_within")


def summarise(
    spec: Spec,
    data: Mapping[str, Any],
    candidates: Mapping[str, Sequence[str]],
    outcome: Outcome,
    execution: Mapping[str, Any],
) -> dict[str, Any]:
    runs = {name: [run for run in outcome.runs if run.variant == name] for name in spec.resolved}
    published = spec.published.scores if spec.published.source == data["name"] else {}
    return {
        "format": FOLDER_FORMAT,
        "experiment": spec.name,
        "version": __version__,
        "data": dict(data),
        "variants": {
            name: {
                "metric": "T-end sensitivity"
                if variant.data.features == "qt"
                else variant.protocol.metric,
                "needs_marks": variant.data.features == "qt" and not variant.qt.across_records,
                **_variant(runs[name], candidates[name]),
                "intervals": intervals(mean_confusion(runs[name]), data["groups"]),
                "beats_guessing": beats_guessing(mean_confusion(runs[name]), data["groups"]),
                "published": published.get(name),
            }
            for name, variant in spec.resolved.items()
        },
        **_comparison(spec, runs),
        "failed": [job._asdict() | {"cause": cause} for job, cause in outcome.failures],
        "execution": {**execution, "jobs": outcome.jobs, "resumed": outcome.resumed},
    }


def measured(runs: Sequence[Run], score: str) -> list[float]:
    return [value for run in runs if (value := run.scores.get(score)) is not None]


def mean_confusion(runs: Sequence[Run]) -> np.ndarray | None:
    matrices = [run.details["confusion"] for run in runs if "confusion" in run.details]
    return np.mean(matrices, axis=0) if matrices else None


def _variant(runs: Sequence[Run], candidates: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {"runs": len(runs)}
    for score in (*THREE_SCORES, "n_features"):
        values = measured(runs, score)
        found[score] = math.fsum(values) / len(values) if values else None
        found[f"{score}_sd"] = float(np.std(values, ddof=1)) if len(values) > 1 else None
    shuffles = [score for run in runs for score in run.details.get("chance_scores", [])]
    subsets = [subset for run in runs for subset in run.details.get("subsets", [])]
    return found | {
        "means": {
            score: float(np.mean(values))
            for score in dict.fromkeys(name for run in runs for name in run.scores)
            if score not in found and (values := measured(runs, score))
        },
        "shuffles": len(shuffles),
        "p_value": p_value(measured(runs, "search_score"), shuffles),
        "stability": stability(subsets, candidates),
    }


def _comparison(spec: Spec, runs: Mapping[str, Sequence[Run]]) -> dict[str, Any]:
    compared = {name: runs[name] for name in spec.statistics.variants or runs if runs[name]}
    metric: str = spec.statistics.metric
    if not all(measured(rows, metric) for rows in compared.values()):
        metric = "search_score"
    groups = {
        name: {run.repeat: value for run in rows if (value := run.scores.get(metric)) is not None}
        for name, rows in compared.items()
        if measured(rows, metric)
    }
    shares = [tested_share(spec.resolved[name].parameters(), metric) or 0 for name in groups]
    try:
        comparison = compare_groups(groups, metric, max(shares, default=0) or None)
    except Untestable as reason:
        empty = {"metric": metric, **dict.fromkeys(_ANOVA_KEYS), "note": str(reason)}
        return {"anova": empty, "pairs": [], "tests": {}, "paired": None}
    return {key: comparison[key] for key in ("anova", "pairs", "tests", "paired")}
