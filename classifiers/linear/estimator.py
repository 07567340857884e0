"""Ridge regression as scikit-learn estimators."""

import numpy as np

from classifiers.linear.equations import design_of, fit_coefficients
from classifiers.linear.settings import DEFAULT_ALPHA, LinearSettings
from classifiers.ridge.estimator import BaseRidgeClassifier, BaseRidgeRegressor, RidgeModel
from classifiers.ridge.targets import Targets


class _LinearModel(RidgeModel):
    def _settings(self) -> LinearSettings:
        return LinearSettings.model_validate(self._single_choice())

    def _fit_targets(self, values: np.ndarray, targets: Targets) -> None:
        alphas = np.array(self._settings().alpha)
        design = design_of(values, targets)
        [self.coefficients_] = fit_coefficients(design.features, design.outputs, alphas)
        self.feature_means_ = design.feature_means
        self.output_means_ = targets.means

    def _outputs(self, values: np.ndarray) -> np.ndarray:
        return (values - self.feature_means_) @ self.coefficients_.T + self.output_means_


class Linear(_LinearModel, BaseRidgeClassifier):
    """A linear classifier: ridge regression on a 0/1 output for each class.

    Its `margins` are the predictions of scikit-learn's `Ridge`. Features are not scaled, so put a
    scaler before it.

    Parameters
    ----------
    alpha : float, default=10.0
        The penalty on the squared coefficients, above 0.
    balanced : bool, default=True
        Whether every class gets the same total weight.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, sorted.
    coefficients_ : float array of shape (n_classes, n_features)
    feature_means_ : float array of shape (n_features,)
    output_means_ : float array of shape (n_classes,)
        The margins are `(X - feature_means_) @ coefficients_.T + output_means_`.
    slope_ : float
    offsets_ : float array of shape (n_classes,)
        The probabilities are `softmax(slope_ * margins + offsets_)`. Fitting sets 4 and zeros.
    """

    def __init__(self, alpha: float = DEFAULT_ALPHA, balanced: bool = True) -> None:
        self.alpha = alpha
        self.balanced = balanced


class LinearRegressor(_LinearModel, BaseRidgeRegressor):
    """Ridge regression with an intercept, as scikit-learn's `Ridge`.

    Features are not scaled, so put a scaler before it.

    Parameters
    ----------
    alpha : float, default=10.0
        The penalty on the squared coefficients, above 0.

    Attributes
    ----------
    coefficients_ : float array of shape (1, n_features)
    feature_means_ : float array of shape (n_features,)
    output_means_ : float array of shape (1,)
        The prediction is `(X - feature_means_) @ coefficients_.T + output_means_`.
    """

    def __init__(self, alpha: float = DEFAULT_ALPHA) -> None:
        self.alpha = alpha


def build(settings: LinearSettings, seed: int) -> Linear:
    """Return an unfitted `Linear`.

    Parameters
    ----------
    settings : LinearSettings
        The first of its `alpha` is used. After a search, that is the only one left.
    seed : int
        Unused, since fitting is not random.
    """
    return Linear(settings.alpha[0], settings.balanced)


def build_regressor(settings: LinearSettings, seed: int) -> LinearRegressor:
    """Return an unfitted `LinearRegressor`. The parameters are those of `build`."""
    return LinearRegressor(settings.alpha[0])
