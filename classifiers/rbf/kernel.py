"""Kernel ridge regression for a batch of subsets.

A subset's distances in a fold serve every gamma, and their similarities serve every alpha.
"""

from collections.abc import Iterator
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from classifiers.kernel import Folds
from classifiers.rbf.expansion import (
    MOST_EXACT_ROWS,
    evaluate_expansion,
    exact_coefficients,
    fit_expansion,
)
from classifiers.rbf.leave_out import left_out_outputs, one_fit_serves_all
from classifiers.rbf.settings import RBFSettings
from classifiers.rbf.similarity import distances, origin_of, own_distances, similarities
from classifiers.ridge.kernel import RidgeKernel
from classifiers.ridge.limits import limited
from classifiers.ridge.targets import Targets


class _Fold(NamedTuple):
    """A fold's rows, less the origin of its training rows. See `RidgeKernel.prepare`."""

    train: np.ndarray
    targets: Targets
    test: np.ndarray


class RBFKernel(RidgeKernel[_Fold]):
    """Kernel ridge model with a radial basis function, with the best of several settings.

    Each pair of `gamma` and `alpha` is one of the kernel's `choices`. See `Kernel` for the
    parameters.
    """

    quadratic_in_rows: ClassVar[bool] = True

    def __init__(self, folds: Folds, settings: RBFSettings, seed: int = 0) -> None:
        super().__init__(folds, settings, seed)
        self._gammas = sorted(set(settings.gamma))
        self._alphas = sorted(set(settings.alpha))
        self.choices = [
            {"gamma": gamma, "alpha": alpha} for gamma, alpha in product(self._gammas, self._alphas)
        ]
        self._fits_once = one_fit_serves_all(folds, settings.balanced, self._alphas[0])

    def prepare(self, train: np.ndarray, targets: Targets, test: np.ndarray) -> _Fold:
        """Move a fold's rows to their origin. See `RidgeKernel.prepare`."""
        origin = origin_of(train)
        return _Fold(train - origin, targets, test - origin)

    def fit_predict(self, fold: _Fold, masks: np.ndarray) -> np.ndarray:
        """Fit each subset with each choice, and predict. See `RidgeKernel.fit_predict`."""
        # The test rows' similarities are held whole too, so they have the same limit.
        is_short = max(len(fold.train), len(fold.test)) <= MOST_EXACT_ROWS
        each_choice = self._from_shared_distances if is_short else self._as_the_estimator
        outputs = self._empty_outputs(len(masks), len(fold.test))
        for subset, mask in enumerate(masks):
            train = fold.train.compress(mask, axis=1)
            test = fold.test.compress(mask, axis=1)
            outputs[subset] = list(each_choice(_Fold(train, fold.targets, test)))
        return outputs + fold.targets.means

    def outputs_by_fold(self, masks: np.ndarray) -> list[np.ndarray]:
        """Fit once for all folds where that is exact. See `RidgeKernel.outputs_by_fold`."""
        if not self._fits_once:
            return super().outputs_by_fold(masks)
        folds = self.folds
        outputs = self._empty_outputs(len(masks), len(folds.test_rows))
        for subset, mask in enumerate(masks):
            outputs[subset] = list(self._from_one_fit(mask))
        ends = np.cumsum([len(test) for _, test in folds.splits])
        return [part.copy() for part in np.split(outputs, ends[:-1], axis=2)]

    def _empty_outputs(self, n_subsets: int, n_rows: int) -> np.ndarray:
        return np.empty((n_subsets, len(self.choices), n_rows, self.folds.n_outputs))

    def _from_shared_distances(self, fold: _Fold) -> Iterator[np.ndarray]:
        """Yield the centred outputs (n_test, n_outputs) of each choice, using all columns."""
        train_distances = own_distances(fold.train)
        test_distances = distances(fold.test, fold.train)
        for gamma in self._gammas:
            gram = similarities(train_distances, gamma)
            test_similarities = similarities(test_distances, gamma)
            for alpha in self._alphas:
                yield test_similarities @ exact_coefficients(gram, fold.targets, alpha).T

    def _as_the_estimator(self, fold: _Fold) -> Iterator[np.ndarray]:
        """Yield the same for a fold so long that its distances would not fit in memory."""
        for gamma, alpha in product(self._gammas, self._alphas):
            centres, coefficients = fit_expansion(fold.train, fold.targets, gamma, alpha)
            yield evaluate_expansion(fold.test, centres, coefficients, gamma)

    def _from_one_fit(self, mask: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a subset's outputs in all folds (n_tests, n_outputs), for each choice."""
        values = limited(self.folds.values.compress(mask, axis=1).astype(float))
        between = own_distances(values - origin_of(values))
        for gamma in self._gammas:
            gram = similarities(between, gamma)
            for alpha in self._alphas:
                yield left_out_outputs(gram, alpha, self.folds)
