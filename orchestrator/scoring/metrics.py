"""Metrics of confusion matrices shaped (..., true class, predicted class).

With two classes a rate is that of the second, positive class. With more it is their mean.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

Metric = Literal["accuracy", "balanced_accuracy", "f1", "mcc", "roc_auc"]


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0)


def _hits(counts: np.ndarray) -> np.ndarray:
    return counts.diagonal(axis1=-2, axis2=-1)


def _mean_of_defined(rates: np.ndarray) -> np.ndarray:
    return _ratio(np.nansum(rates, axis=-1), np.isfinite(rates).sum(axis=-1))


def _over_classes(rates: np.ndarray) -> np.ndarray:
    return rates[..., 1] if rates.shape[-1] == 2 else _mean_of_defined(rates)


def accuracy(counts: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...", counts) / np.einsum("...ij->...", counts)


def balanced_accuracy(counts: np.ndarray) -> np.ndarray:
    return _mean_of_defined(_ratio(_hits(counts), counts.sum(axis=-1)))


def precision(counts: np.ndarray) -> np.ndarray:
    """Of several classes, one that is never predicted counts as zero."""
    never = np.nan if counts.shape[-1] == 2 else 0.0
    return _over_classes(_ratio(_hits(counts), counts.sum(axis=-2), never))


def recall(counts: np.ndarray) -> np.ndarray:
    return _over_classes(_ratio(_hits(counts), counts.sum(axis=-1)))


def specificity(counts: np.ndarray) -> np.ndarray:
    others = counts.sum(axis=(-2, -1))[..., None] - counts.sum(axis=-1)
    return _over_classes(_ratio(others - counts.sum(axis=-2) + _hits(counts), others))


def f1(counts: np.ndarray) -> np.ndarray:
    return _over_classes(_ratio(2 * _hits(counts), counts.sum(axis=-1) + counts.sum(axis=-2)))


def mcc(counts: np.ndarray) -> np.ndarray:
    actual, predicted = counts.sum(axis=-1, dtype=float), counts.sum(axis=-2, dtype=float)
    total = actual.sum(axis=-1)
    covariance = _hits(counts).sum(axis=-1) * total - (actual * predicted).sum(axis=-1)
    variances = (total**2 - (actual**2).sum(axis=-1)) * (total**2 - (predicted**2).sum(axis=-1))
    return _ratio(covariance, np.sqrt(variances), 0.0)


FROM_COUNTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    metric.__name__: metric
    for metric in (accuracy, balanced_accuracy, precision, recall, specificity, f1, mcc)
}


def roc_auc(truth: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """From probabilities shaped (..., row, class); each class against the rest."""
    from scipy.stats import rankdata

    areas = []
    for label in [1] if probabilities.shape[-1] == 2 else range(probabilities.shape[-1]):
        members = int(np.sum(truth == label))
        if 0 < members < len(truth):
            ranks = rankdata(probabilities[..., label], axis=-1)[..., truth == label].sum(axis=-1)
            areas.append((ranks - members * (members + 1) / 2) / members / (len(truth) - members))
    return np.mean(areas, axis=0) if areas else np.full(probabilities.shape[:-2], np.nan)


def describe(counts: np.ndarray) -> dict[str, float]:
    """Every metric of one confusion matrix, with the four counts if it has two classes."""
    found = {name: float(metric(counts)) for name, metric in FROM_COUNTS.items()}
    if len(counts) == 2:
        (tn, fp), (fn, tp) = counts.tolist()
        found |= {"tp": tp, "fn": fn, "fp": fp, "tn": tn}
    return found
