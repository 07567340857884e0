"""Votes of the nearest neighbours, for every k in one pass."""

from typing import ClassVar

import numpy as np
from numba import njit

from classifiers.class_weights import class_weights
from classifiers.kernel import Folds, Kernel
from classifiers.knn.geometry import split_by_scale
from classifiers.knn.products import ProductSearch
from classifiers.knn.settings import KNNSettings
from classifiers.knn.tiles import TileSearch
from classifiers.row_order import shuffled_rows
from classifiers.simd import HIGH_HALF_SHIFT, LOW_HALF_MASK

# Tiles are the faster search up to this many rows.
_MOST_TILED_ROWS = 600
# A tile is computed once for all subsets of a batch. So tiles stay ahead on longer tables if the
# average feature in use is shared by enough subsets.
_MOST_TILED_ROWS_IF_SHARED = 1400
_SUBSETS_PER_SHARED_FEATURE = 4


class KNNKernel(Kernel):
    """k nearest neighbours, with the best of several k.

    The neighbours are found once, for the largest k. Each k is one of the kernel's `choices`.
    A tied vote goes to the first class, as in scikit-learn. For a numeric outcome, the prediction
    is the mean of the neighbours.

    Parameters
    ----------
    folds, settings, seed
        See `Kernel`.
    shuffle : bool, default=True
        Of equally near rows, take the first in a random order that the seed decides. If False,
        take the first in the table, which suits only rows that are shuffled already.
    """

    quadratic_in_rows: ClassVar[bool] = True
    predicts_numbers: ClassVar[bool] = True

    def __init__(
        self, folds: Folds, settings: KNNSettings, seed: int = 0, *, shuffle: bool = True
    ) -> None:
        super().__init__(folds, settings, seed)
        fewest_training_rows = min(len(train) for train, _ in folds.splits)
        self._ks = np.unique(np.minimum(settings.k, fewest_training_rows))
        self.choices = [{"k": int(k)} for k in self._ks]
        self._parts = split_by_scale(folds)
        self._searches: dict[type, list[TileSearch | ProductSearch]] = {}

        # A row's tag is its place in the order. The table itself stays as it is, because the
        # searches are faster when similar rows lie side by side.
        n_rows = len(folds.labels)
        order = shuffled_rows(n_rows, seed) if shuffle else np.arange(n_rows)
        self._tags = np.empty_like(order)
        self._tags[order] = np.arange(n_rows)
        # By tag. Classes are unsigned, because they are used as indices: see `classifiers.simd`.
        self._labels = np.array(folds.labels[order], dtype=np.uint32 if folds.n_classes else float)

        # What a vote for each class counts for each test row: (n_tests, n_classes).
        self._vote_weights = None
        if settings.balanced and folds.n_classes:
            by_fold = [
                class_weights(folds.labels[train], folds.n_classes) for train, _ in folds.splits
            ]
            self._vote_weights = np.array(by_fold)[folds.test_folds]

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        """Return each class's share of the votes, or the mean. See `Kernel.probabilities`."""
        nearest = self._nearest(masks)
        if not self.folds.n_classes:
            return _neighbour_means(nearest, self._labels, self._ks)
        shares = _vote_shares(nearest, self._labels, self._ks, self.folds.n_classes)
        if self._vote_weights is not None:
            shares *= self._vote_weights
            shares /= shares.sum(axis=-1, keepdims=True)
        return shares

    def confusions(self, masks: np.ndarray) -> np.ndarray:
        """Count straight from unweighted votes, which is faster. See `Kernel.confusions`."""
        if not self.folds.n_classes:
            raise ValueError("a numeric outcome has no confusion matrix")
        if self._vote_weights is not None:
            return super().confusions(masks)
        return _vote_confusions(
            self._nearest(masks), self._labels, self._ks, self.folds.n_classes, self.folds.truth
        )

    def _nearest(self, masks: np.ndarray) -> np.ndarray:
        """Return the neighbours' tags, nearest first: (n_subsets, n_tests, largest k)."""
        # Both searches find the same rows, so this choice affects only the speed.
        n_features_in_use = masks.any(axis=0).sum()
        shared = masks.sum() >= _SUBSETS_PER_SHARED_FEATURE * n_features_in_use
        most_tiled_rows = _MOST_TILED_ROWS_IF_SHARED if shared else _MOST_TILED_ROWS
        search_class = TileSearch if len(self.folds.values) <= most_tiled_rows else ProductSearch
        if search_class not in self._searches:
            self._searches[search_class] = [
                search_class(part, int(self._ks[-1]), self._tags) for part in self._parts
            ]
        by_part = [search.nearest(masks) for search in self._searches[search_class]]
        return by_part[0] if len(by_part) == 1 else np.concatenate(by_part, axis=1)


@njit(cache=True, nogil=True)
def _neighbour_means(nearest: np.ndarray, targets: np.ndarray, ks: np.ndarray) -> np.ndarray:
    """Return the mean target of the k nearest rows, for each k.

    Parameters
    ----------
    nearest, ks
        As in `_vote_shares`.
    targets : float array of shape (n_rows,)
        The target of the row with each tag.

    Returns
    -------
    float array of shape (n_subsets, n_choices, n_tests, 1)
    """
    n_subsets, n_tests, _ = nearest.shape
    means = np.empty((n_subsets, len(ks), n_tests, 1))
    for subset in range(n_subsets):
        for test in range(n_tests):
            total = 0.0
            counted = 0
            for choice in range(len(ks)):
                for rank in range(counted, ks[choice]):
                    total += targets[nearest[subset, test, rank]]
                counted = ks[choice]
                means[subset, choice, test, 0] = total / counted
    return means


@njit(cache=True, nogil=True)
def _vote_shares(
    nearest: np.ndarray, labels: np.ndarray, ks: np.ndarray, n_classes: int
) -> np.ndarray:
    """Return each class's share of the k nearest rows, for each k.

    Parameters
    ----------
    nearest : int array of shape (n_subsets, n_tests, largest k)
        The neighbours' tags, nearest first.
    labels : uint32 array of shape (n_rows,)
        The class of the row with each tag.
    ks : int array of shape (n_choices,)
        Ascending, so that each k adds to the votes of the one before.
    n_classes : int

    Returns
    -------
    float array of shape (n_subsets, n_choices, n_tests, n_classes)
    """
    n_subsets, n_tests, _ = nearest.shape
    shares = np.empty((n_subsets, len(ks), n_tests, n_classes))
    votes = np.empty(n_classes, np.int64)
    for subset in range(n_subsets):
        for test in range(n_tests):
            votes[:] = 0
            counted = 0
            for choice in range(len(ks)):
                for rank in range(counted, ks[choice]):
                    votes[labels[nearest[subset, test, rank]]] += 1
                counted = ks[choice]
                for label in range(n_classes):
                    shares[subset, choice, test, label] = votes[label] / ks[choice]
    return shares


@njit(cache=True, nogil=True)
def _vote_confusions(
    nearest: np.ndarray, labels: np.ndarray, ks: np.ndarray, n_classes: int, truth: np.ndarray
) -> np.ndarray:
    """Return the confusion matrices of the majority vote, for each k.

    Parameters
    ----------
    nearest, labels, ks, n_classes
        As in `_vote_shares`.
    truth : int array of shape (n_tests,)
        The class of each test row.

    Returns
    -------
    int array of shape (n_subsets, n_choices, n_classes, n_classes)
    """
    n_subsets, n_tests, _ = nearest.shape
    counts = np.zeros((n_subsets, len(ks), n_classes, n_classes), np.int64)
    # A class's standing has its votes in the high half, and in the low half a tie-break that is
    # largest for the first class. The winner is then a running maximum, which needs no branch.
    standing = np.empty(n_classes, np.int64)
    for subset in range(n_subsets):
        for test in range(n_tests):
            for label in range(n_classes):
                standing[label] = n_classes - 1 - label
            leader = 0
            counted = 0
            actual = np.uint64(truth[test])
            for choice in range(len(ks)):
                for rank in range(counted, ks[choice]):
                    label = labels[np.uint64(nearest[subset, test, np.uint64(rank)])]
                    standing[label] += 1 << HIGH_HALF_SHIFT
                    leader = max(leader, standing[label])
                counted = ks[choice]
                predicted = np.uint64(n_classes - 1 - (leader & LOW_HALF_MASK))
                counts[subset, choice, actual, predicted] += 1
    return counts
