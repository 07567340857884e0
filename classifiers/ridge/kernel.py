"""The base of the ridge models' kernels."""

from abc import abstractmethod
from typing import ClassVar, Generic, TypeVar

import numpy as np

from classifiers.kernel import Folds, Kernel
from classifiers.ridge.limits import limited
from classifiers.ridge.margins import DEFAULT_SLOPE, to_probabilities
from classifiers.ridge.settings import RidgeSettings
from classifiers.ridge.targets import Targets

FoldT = TypeVar("FoldT")

# Prepared folds are kept until together they have this many cells, which is 320 MB.
MOST_CACHED_CELLS = 40_000_000


class RidgeKernel(Kernel, Generic[FoldT]):
    """Loops over the folds. A subclass defines `prepare` and `fit_predict`.

    See `Kernel` for the parameters.
    """

    predicts_numbers: ClassVar[bool] = True
    settings: RidgeSettings

    def __init__(self, folds: Folds, settings: RidgeSettings, seed: int = 0) -> None:
        super().__init__(folds, settings, seed)
        self._cache: dict[int, FoldT] = {}
        self._offsets = [self._class_offsets(train) for train, _ in folds.splits]

    @abstractmethod
    def prepare(self, train: np.ndarray, targets: Targets, test: np.ndarray) -> FoldT:
        """Do the work on one fold that all subsets share.

        Parameters
        ----------
        train : float array of shape (n_train, n_columns)
            The training rows, imputed and scaled.
        targets : Targets
            Their outcome.
        test : float array of shape (n_test, n_columns)
            The test rows, imputed and scaled likewise.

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
        float array of shape (n_subsets, n_choices, n_test, n_outputs)
        """

    def cells_per_fold(self) -> int:
        """Return about how many numbers `prepare` keeps of a fold with every feature."""
        return self.folds.values.size

    def outputs_by_fold(self, masks: np.ndarray) -> list[np.ndarray]:
        """Return what `fit_predict` gives in each fold.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)
        """
        # numba compiles anew for arrays that are read-only or not in C order. A copy is neither.
        masks = np.array(masks, order="C")
        in_use = np.flatnonzero(masks.any(axis=0))
        n_cached_folds = MOST_CACHED_CELLS // self.cells_per_fold()
        by_fold = []
        for fold in range(len(self.folds.splits)):
            if fold < n_cached_folds:
                if fold not in self._cache:
                    self._cache[fold] = self._prepare_fold(fold, np.arange(masks.shape[1]))
                by_fold.append(self.fit_predict(self._cache[fold], masks))
            else:
                prepared = self._prepare_fold(fold, in_use)
                by_fold.append(self.fit_predict(prepared, masks.take(in_use, axis=1)))
        return by_fold

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        """Return the softmax of the margins, or the numbers. See `Kernel.probabilities`."""
        by_fold = self.outputs_by_fold(masks)
        if self.folds.n_classes:
            for fold, offsets in enumerate(self._offsets):
                by_fold[fold] = to_probabilities(by_fold[fold], DEFAULT_SLOPE, offsets)
        return np.concatenate(by_fold, axis=2)

    def _prepare_fold(self, fold: int, features: np.ndarray) -> FoldT:
        folds = self.folds
        train, test = folds.splits[fold]
        scaled = limited(folds.scaled(fold, features))
        targets = Targets.from_labels(folds.labels[train], folds.n_classes, self.settings.balanced)
        return self.prepare(scaled[train], targets, scaled[test])

    def _class_offsets(self, train: np.ndarray) -> np.ndarray:
        """Return offsets that give the probability 0 to a class that the training rows lack."""
        is_present = np.isin(np.arange(self.folds.n_classes), self.folds.labels[train])
        return np.where(is_present, 0, -np.inf)
