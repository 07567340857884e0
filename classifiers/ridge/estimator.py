"""The bases of the ridge models' scikit-learn estimators.

A model defines `_settings`, `_fit_targets` and `_outputs` once, in a subclass of `RidgeModel`.
Its classifier and its regressor both inherit them.
"""

import numpy as np
from numpy.typing import ArrayLike

from classifiers.base import BaseClassifier, BasePredictor, BaseRegressor
from classifiers.ridge.limits import limited
from classifiers.ridge.margins import DEFAULT_SLOPE, to_probabilities
from classifiers.ridge.settings import RidgeSettings
from classifiers.ridge.targets import Targets


class RidgeModel(BasePredictor):
    """A model that fits several outputs by penalised least squares."""

    def _settings(self) -> RidgeSettings:
        raise NotImplementedError

    def _fit_targets(self, values: np.ndarray, targets: Targets) -> None:
        """Learn from rows of shape (n_rows, n_features)."""
        raise NotImplementedError

    def _outputs(self, values: np.ndarray) -> np.ndarray:
        """Map rows (n_rows, n_features) to fitted outputs (n_rows, n_outputs)."""
        raise NotImplementedError

    def _single_choice(self) -> dict[str, object]:
        """Return the parameters with each number in a list, so that settings refuse a list."""
        return {
            name: value if name == "balanced" else [value]
            for name, value in self._plain_parameters().items()
        }


class BaseRidgeClassifier(RidgeModel, BaseClassifier):
    """A ridge model with one output for each class.

    Its probabilities are `softmax(slope_ * margins + offsets_)`. Fitting does not calibrate them.
    To do so, set those two attributes from the margins of held-out rows.
    """

    def margins(self, X: ArrayLike) -> np.ndarray:
        """Return the fitted outputs, which aim at 1 for a row's class and 0 for the others.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows to classify.

        Returns
        -------
        float array of shape (n_rows, n_classes)
            The columns are in the order of `classes_`.
        """
        return self._outputs(limited(self._checked_rows(X)))

    def _fit(self, values: np.ndarray, labels: np.ndarray) -> None:
        n_classes = len(self.classes_)
        targets = Targets.from_labels(labels, n_classes, self._settings().balanced)
        self._fit_targets(limited(values), targets)
        self.slope_ = DEFAULT_SLOPE
        self.offsets_ = np.zeros(n_classes)

    def _probabilities(self, values: np.ndarray) -> np.ndarray:
        margins = np.ascontiguousarray(self._outputs(limited(values)))
        return to_probabilities(margins, float(self.slope_), np.array(self.offsets_, float))


class BaseRidgeRegressor(RidgeModel, BaseRegressor):
    """A ridge model whose one output is the predicted number."""

    def _fit(self, values: np.ndarray, targets: np.ndarray) -> None:
        self._fit_targets(limited(values), Targets.from_labels(targets, 0, balanced=False))

    def _predictions(self, values: np.ndarray) -> np.ndarray:
        return self._outputs(limited(values))[:, 0]
