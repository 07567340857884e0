"""The kernel of a model that is fitted anew for each fold and each subset."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numba import njit

from classifiers.kernel import Folds, Kernel

FoldT = TypeVar("FoldT")

# Each fold has its own scaled copy of the table. The copies are kept if together they have at
# most this many cells, which is 256 MB of float32.
_MOST_CACHED_CELLS = 64_000_000


class NetworkKernel(Kernel, Generic[FoldT]):
    """Loops over the folds. A subclass defines `prepare`, and `fit_predict` with `each_subset`.

    See `Kernel` for the parameters.
    """

    def __init__(self, folds: Folds, settings: object, seed: int = 0) -> None:
        super().__init__(folds, settings, seed)
        self._cache: dict[int, FoldT] = {}

    @abstractmethod
    def prepare(
        self, train: np.ndarray, labels: np.ndarray, test: np.ndarray, features: np.ndarray
    ) -> FoldT:
        """Do the work on one fold that all subsets share.

        Parameters
        ----------
        train : float array of shape (n_train, n_columns)
            The training rows, imputed and scaled.
        labels : int array of shape (n_train,)
            Their classes.
        test : float array of shape (n_test, n_columns)
            The test rows, imputed and scaled likewise.
        features : int array of shape (n_columns,)
            Which of the table's features these columns are, in ascending order.

        Returns
        -------
        object
            Whatever `fit_predict` needs.
        """

    @abstractmethod
    def fit_predict(self, fold: FoldT, masks: np.ndarray) -> np.ndarray:
        """Fit each subset on a fold's training rows, and predict its test rows.

        Parameters
        ----------
        fold : object
            What `prepare` returned.
        masks : bool array of shape (n_subsets, n_columns)
            The subsets, over the columns that `prepare` was given.

        Returns
        -------
        float32 array of shape (n_subsets, n_test, n_classes)
            Class probabilities.
        """

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        """Fit a network for each fold and subset. See `Kernel.probabilities` for the shapes."""
        # numba compiles anew for arrays that are read-only or not in C order. A copy is neither.
        masks = np.array(masks, order="C")
        n_folds = len(self.folds.splits)
        if self.folds.values.size * n_folds <= _MOST_CACHED_CELLS:
            by_fold = [self._from_cache(fold, masks) for fold in range(n_folds)]
        else:
            by_fold = [self._without_cache(fold, masks) for fold in range(n_folds)]
        # The new axis is that of the one choice.
        return np.concatenate(by_fold, axis=1)[:, None]

    def _from_cache(self, fold: int, masks: np.ndarray) -> np.ndarray:
        """Prepare the fold once, with every feature."""
        if fold not in self._cache:
            self._cache[fold] = self._prepare_fold(fold, np.arange(masks.shape[1]))
        return self.fit_predict(self._cache[fold], masks)

    def _without_cache(self, fold: int, masks: np.ndarray) -> np.ndarray:
        """Prepare the fold for each subset, with only that subset's features."""
        by_subset = []
        for mask in masks:
            features = np.flatnonzero(mask)
            all_columns = np.ones((1, len(features)), bool)
            by_subset.append(self.fit_predict(self._prepare_fold(fold, features), all_columns))
        return np.concatenate(by_subset)

    def _prepare_fold(self, fold: int, features: np.ndarray) -> FoldT:
        train, test = self.folds.splits[fold]
        scaled = self.folds.scaled(fold, features)
        return self.prepare(scaled[train], self.folds.labels[train], scaled[test], features)


@njit(inline="always")
def each_subset(
    fit_predict_one: Callable[[FoldT, np.ndarray], np.ndarray],
    fold: FoldT,
    masks: np.ndarray,
    n_test: int,
    n_classes: int,
) -> np.ndarray:
    """Call a compiled function for each subset, without returning to Python.

    A call from Python costs about 6 microseconds, which is half as much as fitting a small
    network. The loop is inlined into its caller, since numba cannot cache a function that takes
    another as an argument.

    Parameters
    ----------
    fit_predict_one : compiled function
        It takes the fold and a subset's columns, and returns probabilities (n_test, n_classes).
    fold : object
        What `NetworkKernel.prepare` returned.
    masks : bool array of shape (n_subsets, n_columns)
    n_test, n_classes : int

    Returns
    -------
    float32 array of shape (n_subsets, n_test, n_classes)
    """
    out = np.empty((len(masks), n_test, n_classes), np.float32)
    for subset in range(len(masks)):
        probabilities = fit_predict_one(fold, np.flatnonzero(masks[subset]))
        for row, label in np.ndindex(probabilities.shape):
            out[subset, row, label] = probabilities[row, label]
    return out
