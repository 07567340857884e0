"""What our scikit-learn estimators share: input checks and the coding of labels."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from classifiers.kernel import ModelSettings


class BasePredictor(BaseEstimator):
    """The base of our classifiers and regressors.

    Fitting may learn only numbers and arrays, in attributes whose names end in an underscore.
    `classifiers.stored` can then store the model without code.
    """

    def _settings(self) -> ModelSettings:
        """Validate the parameters, and return them as the settings of the model's kernel."""
        raise NotImplementedError

    def _seed(self) -> int:
        """Return the seed of the model's kernel. It matters only if fitting is random."""
        return 0

    def _plain_parameters(self) -> dict[str, object]:
        """Return the parameters other than `random_state`, as plain Python values.

        Parameter grids often hold NumPy's scalars, which the strict settings would refuse.
        """
        return {
            name: np.asarray(value).tolist()
            for name, value in self.get_params().items()
            if name != "random_state"
        }

    def _checked_rows(self, X: ArrayLike) -> np.ndarray:
        """Return the rows to predict as floats, if they suit the fitted model."""
        check_is_fitted(self)
        # scikit-learn's quick check for NaN sums all values, and extreme ones can sum to inf - inf.
        with np.errstate(invalid="ignore"):
            return validate_data(self, X, dtype=np.float64, reset=False)


class BaseClassifier(ClassifierMixin, BasePredictor):
    """The base of our classifiers. A subclass defines `_settings`, `_fit` and `_probabilities`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the classifier.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows, without missing values.
        y : array-like of shape (n_rows,)
            The class of each row.

        Returns
        -------
        self
        """
        values, targets = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(targets)
        self.classes_, labels = np.unique(targets, return_inverse=True)
        self._fit(values, labels)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return the probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows to classify.

        Returns
        -------
        float array of shape (n_rows, n_classes)
            The columns are in the order of `classes_`.
        """
        probabilities = self._probabilities(self._checked_rows(X)).astype(float)
        # The networks compute in float32, so their rows sum to 1 only to seven digits.
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the likeliest class of each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows to classify.

        Returns
        -------
        array of shape (n_rows,)
            Elements of `classes_`. A tie goes to the first.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _fit(self, values: np.ndarray, labels: np.ndarray) -> None:
        """Learn from checked input.

        Parameters
        ----------
        values : float array of shape (n_rows, n_features)
        labels : int array of shape (n_rows,)
            Indices into `classes_`.
        """
        raise NotImplementedError

    def _probabilities(self, values: np.ndarray) -> np.ndarray:
        """Map checked rows (n_rows, n_features) to class probabilities (n_rows, n_classes)."""
        raise NotImplementedError


class BaseRegressor(RegressorMixin, BasePredictor):
    """The base of our regressors. A subclass defines `_settings`, `_fit` and `_predictions`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the regressor.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows, without missing values.
        y : array-like of shape (n_rows,)
            The number to predict for each row.

        Returns
        -------
        self
        """
        values, targets = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        self._fit(values, targets.astype(float))
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the predicted number for each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        float array of shape (n_rows,)
        """
        return self._predictions(self._checked_rows(X))

    def _fit(self, values: np.ndarray, targets: np.ndarray) -> None:
        """Learn from checked input.

        Parameters
        ----------
        values : float array of shape (n_rows, n_features)
        targets : float array of shape (n_rows,)
        """
        raise NotImplementedError

    def _predictions(self, values: np.ndarray) -> np.ndarray:
        """Map checked rows (n_rows, n_features) to numbers (n_rows,)."""
        raise NotImplementedError
