"""The MLP as a scikit-learn estimator."""

import numpy as np
from sklearn.utils import check_random_state

from classifiers.base import BaseClassifier
from classifiers.mlp import network
from classifiers.mlp.sampling import draw_batches, draw_weights
from classifiers.mlp.settings import MLPSettings
from classifiers.networks.blocks import split_into_blocks
from classifiers.networks.layers import checked_weights


class MLP(BaseClassifier):
    """A perceptron with one hidden ReLU layer, trained by Adam on the cross-entropy.

    Features are not scaled, so put a scaler before it.

    Parameters
    ----------
    hidden : int, default=30
        The number of hidden units.
    epochs : int, default=100
        The most passes over the training rows.
    learning_rate : float, default=0.01
        Adam's step size.
    batch : int, default=200
        The most rows in one step.
    l2 : float, default=1e-4
        The strength of the L2 penalty, on weights and biases alike.
    validation : float, default=0.0
        The share of rows set aside for early stopping, at most 0.5. Above 0, the weights of the
        epoch with the lowest loss on those rows are kept.
    patience : int, default=10
        Training stops after this many epochs without a lower loss on the validation rows.
    random_state : int, RandomState or None, default=0
        It decides the initial weights, the batches and the validation rows.
    balanced : bool, default=False
        Whether every class gets the same total weight in the loss.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, sorted.
    weights_ : float32 array of shape (n_weights,)
        Both layers, in the layout of `classifiers.mlp.network`.
    n_iter_ : int
        The number of epochs that ran.
    hidden_ : int
        The number of hidden units that `weights_` was fitted with.
    """

    # For pickles that lack the parameter.
    balanced = False

    def __init__(
        self,
        hidden: int = 30,
        *,
        epochs: int = 100,
        learning_rate: float = 0.01,
        batch: int = 200,
        l2: float = 1e-4,
        validation: float = 0.0,
        patience: int = 10,
        random_state: int | np.random.RandomState | None = 0,
        balanced: bool = False,
    ) -> None:
        self.hidden = hidden
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.batch = batch
        self.l2 = l2
        self.validation = validation
        self.patience = patience
        self.random_state = random_state
        self.balanced = balanced

    def _settings(self) -> MLPSettings:
        return MLPSettings.model_validate(self._plain_parameters())

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(network.SEED_LIMIT))

    def _fit(self, values: np.ndarray, labels: np.ndarray) -> None:
        settings = self._settings()
        seed = self._seed()
        n_features = values.shape[1]
        n_classes = len(self.classes_)
        shape = network.shape_of(n_features, settings.hidden, n_classes)
        draws = draw_weights(n_features, settings.hidden, n_classes, seed)
        train, validation = draw_batches(values, labels, settings, seed)
        training = settings.training(labels, n_classes, seed)
        self.weights_, self.n_iter_ = network.fit(
            shape, training, draws, train, validation, np.arange(n_features)
        )
        self.hidden_ = settings.hidden

    def _probabilities(self, values: np.ndarray) -> np.ndarray:
        n_features = values.shape[1]
        shape = network.shape_of(n_features, self.hidden_, len(self.classes_))
        weights = checked_weights(self.weights_, shape.n_weights)
        return network.predict(shape, weights, split_into_blocks(values), np.arange(n_features))


def build(settings: MLPSettings, seed: int) -> MLP:
    """Return an unfitted `MLP`.

    Parameters
    ----------
    settings : MLPSettings
    seed : int
        The estimator's `random_state`.
    """
    return MLP(**settings.model_dump(), random_state=seed)
