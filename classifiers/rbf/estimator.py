"""Kernel ridge regression as scikit-learn estimators."""

import numpy as np

from classifiers.rbf.expansion import evaluate_expansion, fit_expansion
from classifiers.rbf.settings import DEFAULT_ALPHA, DEFAULT_GAMMA, RBFSettings
from classifiers.rbf.similarity import origin_of
from classifiers.ridge.estimator import BaseRidgeClassifier, BaseRidgeRegressor, RidgeModel
from classifiers.ridge.targets import Targets


class _RBFModel(RidgeModel):
    def _settings(self) -> RBFSettings:
        return RBFSettings.model_validate(self._single_choice())

    def _fit_targets(self, values: np.ndarray, targets: Targets) -> None:
        settings = self._settings()
        self.gamma_ = settings.gamma[0]
        self.origin_ = origin_of(values)
        self.centres_, self.coefficients_ = fit_expansion(
            values - self.origin_, targets, self.gamma_, settings.alpha[0]
        )
        self.output_means_ = targets.means

    def _outputs(self, values: np.ndarray) -> np.ndarray:
        rows = values - self.origin_
        centred = evaluate_expansion(rows, self.centres_, self.coefficients_, self.gamma_)
        return centred + self.output_means_


class RBF(_RBFModel, BaseRidgeClassifier):
    """A nonlinear classifier: kernel ridge regression on a 0/1 output for each class.

    Up to 5,000 training rows, its `margins` are those of scikit-learn's `KernelRidge` on centred
    outputs. Above that it uses Nyström's approximation, on 2,000 rows drawn with a fixed seed.
    Features are not scaled, so put a scaler before it.

    Parameters
    ----------
    gamma : float, default=1.0
        The similarity of two rows is `exp(-gamma * squared distance / n_features)`.
    alpha : float, default=0.3
        The penalty, above 0. A larger one gives a smoother function.
    balanced : bool, default=True
        Whether every class gets the same total weight.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, sorted.
    origin_ : float array of shape (n_features,)
        A central point of the training rows.
    centres_ : float array of shape (n_centres, n_features)
        The training rows, or a sample of them, less `origin_`.
    coefficients_ : float array of shape (n_classes, n_centres)
        The weight of a row's similarity to each centre.
    output_means_ : float array of shape (n_classes,)
        The margins of a row that is far from all centres.
    gamma_ : float
        The `gamma` that the coefficients were fitted with.
    slope_ : float
    offsets_ : float array of shape (n_classes,)
        The probabilities are `softmax(slope_ * margins + offsets_)`. Fitting sets 4 and zeros.
    """

    def __init__(
        self, gamma: float = DEFAULT_GAMMA, alpha: float = DEFAULT_ALPHA, balanced: bool = True
    ) -> None:
        self.gamma = gamma
        self.alpha = alpha
        self.balanced = balanced


class RBFRegressor(_RBFModel, BaseRidgeRegressor):
    """Kernel ridge regression on a number less its mean. It is fitted as `RBF` is.

    Parameters
    ----------
    gamma : float, default=1.0
        The similarity of two rows is `exp(-gamma * squared distance / n_features)`.
    alpha : float, default=0.3
        The penalty, above 0. A larger one gives a smoother function.

    Attributes
    ----------
    origin_, centres_, coefficients_, output_means_, gamma_
        As in `RBF`, with one output in the place of the classes.
    """

    def __init__(self, gamma: float = DEFAULT_GAMMA, alpha: float = DEFAULT_ALPHA) -> None:
        self.gamma = gamma
        self.alpha = alpha


def build(settings: RBFSettings, seed: int) -> RBF:
    """Return an unfitted `RBF`.

    Parameters
    ----------
    settings : RBFSettings
        The first `gamma` and `alpha` are used. After a search, they are the only ones left.
    seed : int
        Unused, since `RBF` draws its centres with a fixed seed.
    """
    return RBF(settings.gamma[0], settings.alpha[0], settings.balanced)


def build_regressor(settings: RBFSettings, seed: int) -> RBFRegressor:
    """Return an unfitted `RBFRegressor`. The parameters are those of `build`."""
    return RBFRegressor(settings.gamma[0], settings.alpha[0])
