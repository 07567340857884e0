"""Quick filters that rank features without a classifier, to give a search its start."""

import numpy as np

from classifiers.scaling import Scaling

_RELIEF_ROWS, _RELIEF_PROBES, _RELIEF_NEIGHBOURS = 2000, 400, 10


def relevance(values: np.ndarray, labels: np.ndarray, seed: int) -> np.ndarray:
    """A weight for each feature that falls with its rank, taking its better rank of two filters.

    The variance between classes finds features that matter alone. ReliefF finds those that
    matter only together.
    """
    rows = np.random.default_rng(seed).permutation(len(labels))[:_RELIEF_ROWS]
    values, labels = values[rows], labels[rows]
    scaled = Scaling.fit(values, "zscore").apply(values)
    between = sum(
        np.sum(labels == c) * scaled[labels == c].mean(axis=0) ** 2 for c in np.unique(labels)
    )
    ranks = [
        np.argsort(np.argsort(-score, kind="stable"))
        for score in (between, _relief(scaled, labels))
    ]
    return (2.0 + np.min(ranks, axis=0)) ** -1.25


def _relief(scaled: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How much more a feature differs from a row's nearest misses than from its nearest hits."""
    probes, norms = scaled[:_RELIEF_PROBES], np.sum(scaled**2, axis=1)
    distances = (norms - 2 * probes @ scaled.T).round(6)
    score = np.zeros(scaled.shape[1])
    for probe, row in enumerate(probes):
        order = np.argsort(distances[probe], kind="stable")
        order = order[order != probe]
        same = labels[order] == labels[probe]
        for sign, near in (-1, order[same]), (1, order[~same]):
            if len(near):
                score += sign * np.abs(scaled[near[:_RELIEF_NEIGHBOURS]] - row).mean(axis=0)
    return score
