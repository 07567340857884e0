"""The LLGMN as a scikit-learn estimator."""

import numpy as np

from classifiers.base import BaseClassifier
from classifiers.llgmn import network
from classifiers.llgmn.kernel import LLGMNKernel
from classifiers.llgmn.settings import LLGMNSettings
from classifiers.networks.blocks import split_into_blocks
from classifiers.networks.layers import checked_weights
from classifiers.scaling import Scaling


class LLGMN(BaseClassifier):
    """Log-linearised Gaussian mixture network, on z-scores of at most 100 features.

    Expectation-maximisation (EM) fits a Gaussian mixture to each class. The mixtures become the
    weights of a network, which gradient descent refines on the cross-entropy. No step is random.

    Parameters
    ----------
    components : int, default=2
        The number of Gaussians in each class.
    floor : float, default=0.01
        Added to the variances of the z-scores, so that constant or collinear features do no harm.
    em_iterations : int, default=20
        The most iterations of EM.
    epochs : int, default=100
        The most steps of gradient descent, each on all rows. With 0 it is a plain Gaussian
        mixture classifier.
    learning_rate : float, default=0.01
        The step size of gradient descent.
    target_cost : float, default=0.01
        Gradient descent stops once the mean cross-entropy is this low.
    adaptive_step : bool, default=False
        Whether the step starts at `learning_rate`, grows while the cost falls, and shrinks when
        it does not. With a rare class the mean gradient is tiny, and a fixed step learns nothing.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, sorted.
    centre_, factor_ : float arrays of shape (n_features,)
        A z-score is `(value - centre_) * factor_`.
    weights_ : float32 array of shape (n_weights,)
        In the layout of `classifiers.networks.layers`.
    n_iter_ : int
        The steps of gradient descent that were taken.
    components_ : int
        The number of Gaussians in each class that `weights_` was fitted with.
    """

    def __init__(
        self,
        components: int = 2,
        *,
        floor: float = 0.01,
        em_iterations: int = 20,
        epochs: int = 100,
        learning_rate: float = 0.01,
        target_cost: float = 0.01,
        adaptive_step: bool = False,
    ) -> None:
        self.components = components
        self.floor = floor
        self.em_iterations = em_iterations
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.target_cost = target_cost
        self.adaptive_step = adaptive_step

    def _settings(self) -> LLGMNSettings:
        parameters = self._plain_parameters()
        # A spec has no such key: the QT study always adapts the step, and the others never do.
        del parameters["adaptive_step"]
        return LLGMNSettings.model_validate(parameters)

    def _fit(self, values: np.ndarray, labels: np.ndarray) -> None:
        n_features = values.shape[1]
        if n_features > LLGMNKernel.most_features:
            raise ValueError(
                f"expected at most {LLGMNKernel.most_features} features, got {n_features}"
            )
        training = self._settings().training()._replace(adaptive_step=bool(self.adaptive_step))
        scaling = Scaling.fit(values, "zscore")
        self.centre_ = scaling.centre
        self.factor_ = scaling.factor
        train = split_into_blocks(scaling.apply(values), labels)
        self.weights_, self.n_iter_ = network.fit(
            training, len(self.classes_), train, np.arange(n_features)
        )
        self.components_ = training.components

    def _probabilities(self, values: np.ndarray) -> np.ndarray:
        n_classes = len(self.classes_)
        n_features = values.shape[1]
        n_weights = network.count_weights(n_features, n_classes * self.components_)
        weights = checked_weights(self.weights_, n_weights)
        if not self.centre_.shape == self.factor_.shape == (n_features,):
            raise ValueError(f"expected a centre and a factor for each of {n_features} features")
        scaling = Scaling(fill=self.centre_, centre=self.centre_, factor=self.factor_)
        rows = split_into_blocks(scaling.apply(values))
        return network.predict(weights, n_classes, self.components_, rows, np.arange(n_features))


def build(settings: LLGMNSettings, seed: int) -> LLGMN:
    """Return an unfitted `LLGMN`.

    Parameters
    ----------
    settings : LLGMNSettings
    seed : int
        Unused, since fitting is not random.
    """
    return LLGMN(**settings.model_dump())
