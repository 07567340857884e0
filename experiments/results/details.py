"""`details.json`: all that the report draws, so that it can be rebuilt without the data."""

import contextlib
import platform
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from experiments.io.formats import FOLDER_FORMAT
from experiments.results.summary import mean_confusion
from orchestrator.runtime.jobs import Run
from orchestrator.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "optuna", "ray", "mlflow", "wfdb", "torch")
_BAND = (0.1, 0.5, 0.9)
_TOP_FEATURES = 200


def study_details(
    runs: Sequence[Run],
    frequencies: Mapping[str, Mapping[str, float]],
    example: Mapping[str, Any],
    notices: Sequence[str],
) -> dict[str, Any]:
    variants = {
        name: _variant([run for run in runs if run.variant == name], shares)
        for name, shares in frequencies.items()
    }
    return {
        "format": FOLDER_FORMAT,
        "variants": variants,
        "example": example,
        "notices": notices,
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    found = {"hivesift": __version__, "Python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


def _variant(runs: Sequence[Run], shares: Mapping[str, float]) -> dict[str, Any]:
    """Bands are [x, 10th percentile, median, 90th percentile] over the repeats."""
    found: dict[str, Any] = {}
    if any(share < 1 for share in shares.values()):
        found["frequencies"] = {
            name: share for name, share in list(shares.items())[:_TOP_FEATURES] if share
        }
    histories = [np.array(h) for run in runs if len(h := run.details.get("history", [])) > 1]
    if histories:
        scored = np.linspace(max(h[0, 1] for h in histories), max(h[-1, 1] for h in histories), 60)
        best = [h[np.searchsorted(h[:, 1], scored, side="right") - 1, 2] for h in histories]
        found["convergence"] = [scored.tolist(), *np.quantile(best, _BAND, axis=0).tolist()]
    by_size = defaultdict(list)
    for run in runs:
        for size, score in run.details.get("best_by_size", []):
            by_size[size].append(score)
    if by_size:
        rows = [[size, *np.quantile(by_size[size], _BAND)] for size in sorted(by_size)]
        found["best_by_size"] = np.transpose(rows).tolist()
    if (confusion := mean_confusion(runs)) is not None:
        found["confusion"] = confusion.tolist()
    if curves := [curve for run in runs if (curve := run.details.get("roc"))]:
        found["roc"] = np.mean(curves, axis=0).round(4).tolist()
    if runs and "validation_loss" in runs[0].curves:
        found["training"] = {
            name: [value for _, value in curve] for name, curve in runs[0].curves.items()
        }
    return found
