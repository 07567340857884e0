"""Votes of the nearest neighbours, for every k in one pass."""

from typing import Annotated, Any

import numpy as np
from numba import njit
from pydantic import Field, field_validator

from classifiers.kernel import Folds, Kernel, ModelSettings
from classifiers.knn.products import ProductSearch
from classifiers.knn.tiles import TileSearch

# Tiles win on small tables, and on middling ones if enough subsets share each feature.
_SMALL_ROWS, _MIDDLING_ROWS, _TILE_SHARERS = 600, 1400, 4


class KNNSettings(ModelSettings):
    k: list[Annotated[int, Field(ge=1, le=1000)]] = Field([5], min_length=1)

    @field_validator("k", mode="before")
    @classmethod
    def _one_or_many(cls, k: Any) -> Any:
        return k if isinstance(k, list) else [k]


class KNNKernel(Kernel):
    """k nearest neighbours, with the best of several k.

    A tied vote goes to the first class, as in scikit-learn.
    """

    def __init__(self, folds: Folds, settings: KNNSettings, seed: int = 0) -> None:
        super().__init__(folds, settings, seed)
        available = min(len(train) for train, _ in folds.splits)
        self._ks = np.unique(np.minimum(settings.k, available))
        self.choices = [{"k": int(k)} for k in self._ks]
        self._searches: dict[type, TileSearch | ProductSearch] = {}
        self._labels = np.array(folds.labels, dtype=np.uint32)

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        return _shares(self._nearest(masks), self._labels, self._ks, self.folds.n_classes)

    def confusions(self, masks: np.ndarray) -> np.ndarray:
        nearest, folds = self._nearest(masks), self.folds
        return _tally(nearest, self._labels, self._ks, folds.n_classes, folds.truth)

    def _nearest(self, masks: np.ndarray) -> np.ndarray:
        """Both searches give the same rows, so the choice is one of speed alone."""
        shared = masks.sum() >= _TILE_SHARERS * masks.any(axis=0).sum()
        tiled = len(self.folds.values) <= (_MIDDLING_ROWS if shared else _SMALL_ROWS)
        kind = TileSearch if tiled else ProductSearch
        if kind not in self._searches:
            self._searches[kind] = kind(self.folds, int(self._ks[-1]))
        return self._searches[kind].nearest(masks)


@njit(cache=True, nogil=True)
def _shares(nearest: np.ndarray, labels: np.ndarray, ks: np.ndarray, classes: int) -> np.ndarray:
    subsets, tests, _ = nearest.shape
    shares = np.empty((subsets, len(ks), tests, classes))
    votes = np.empty(classes, np.int64)
    for subset in range(subsets):
        for test in range(tests):
            votes[:] = 0
            for choice in range(len(ks)):
                for rank in range(ks[choice - 1] if choice else 0, ks[choice]):
                    votes[labels[nearest[subset, test, rank]]] += 1
                for label in range(classes):
                    shares[subset, choice, test, label] = votes[label] / ks[choice]
    return shares


@njit(cache=True, nogil=True)
def _tally(
    nearest: np.ndarray, labels: np.ndarray, ks: np.ndarray, classes: int, truth: np.ndarray
) -> np.ndarray:
    subsets, tests, _ = nearest.shape
    counts = np.zeros((subsets, len(ks), classes, classes), np.int64)
    # A class's standing is its votes in the high bits and its precedence in the low ones,
    # so the leader is a running maximum and needs no branch.
    standing = np.empty(classes, np.int64)
    for subset in range(subsets):
        for test in range(tests):
            for label in range(classes):
                standing[label] = classes - 1 - label
            leader = counted = 0
            actual = np.uint64(truth[test])
            for choice in range(len(ks)):
                for rank in range(counted, ks[choice]):
                    label = labels[np.uint64(nearest[subset, test, np.uint64(rank)])]
                    standing[label] += 1 << 32
                    leader = max(leader, standing[label])
                counted = ks[choice]
                counts[subset, choice, actual, np.uint64(classes - 1 - (leader & 0xFFFFFFFF))] += 1
    return counts
