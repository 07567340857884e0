"""Cross-validated kNN: it picks a neighbour search, and has the neighbours vote."""

from typing import ClassVar

import numpy as np

from classifiers.class_weights import class_weights
from classifiers.kernel import Folds, Kernel
from classifiers.knn.geometry import split_by_scale
from classifiers.knn.products.search import ProductSearch
from classifiers.knn.settings import KNNSettings
from classifiers.knn.tiles import TileSearch
from classifiers.knn.votes import count_majorities, neighbour_means, vote_shares
from classifiers.row_order import shuffled_rows

# Tiles are the faster search up to this many rows.
_MOST_TILED_ROWS = 250
# A tile is computed once for all subsets of a batch. So tiles stay ahead on longer tables if the
# average feature in use is shared by enough subsets.
_MOST_TILED_ROWS_IF_SHARED = 600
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
            return neighbour_means(nearest, self._labels, self._ks)
        shares = vote_shares(nearest, self._labels, self._ks, self.folds.n_classes)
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
        return self._count_votes(masks, np.zeros_like(self.folds.test_folds), n_pools=1)[0]

    def fold_confusions(self, masks: np.ndarray) -> np.ndarray:
        """Count straight from unweighted votes too. See `Kernel.fold_confusions`."""
        if self._vote_weights is not None:
            return super().fold_confusions(masks)
        return self._count_votes(masks, self.folds.test_folds, len(self.folds.splits))

    def _count_votes(self, masks: np.ndarray, pools: np.ndarray, n_pools: int) -> np.ndarray:
        """Return confusion matrices for each pool of test rows. See `votes.count_majorities`."""
        n_classes = self.folds.n_classes
        counts = np.zeros((n_pools, len(masks), len(self._ks), n_classes, n_classes), np.int64)
        count_majorities(
            self._nearest(masks), self._labels, self._ks, self.folds.truth, pools, counts
        )
        return counts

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
