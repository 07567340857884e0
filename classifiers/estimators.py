"""The three classifiers as scikit-learn estimators."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from classifiers.blocks import deal
from classifiers.kernel import Folds
from classifiers.knn.kernel import KNNKernel, KNNSettings
from classifiers.llgmn import network as llgmn
from classifiers.llgmn.kernel import LLGMNKernel, LLGMNSettings
from classifiers.mlp import network as mlp
from classifiers.mlp.kernel import MLPSettings
from classifiers.scaling import Scaling


class _Classifier(ClassifierMixin, BaseEstimator):
    """What fitting learns is numbers and arrays only, so a model can be stored without code."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, targets = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(targets)
        self.classes_, labels = np.unique(targets, return_inverse=True)
        self._learn(values, labels)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        shares = self._shares(validate_data(self, X, dtype=np.float64, reset=False)).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)

    def predict(self, X: ArrayLike) -> np.ndarray:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _options(self) -> dict[str, Any]:
        """The parameters as plain Python values, since grids often hold numpy's."""
        given = self.get_params().items()
        return {key: np.asarray(v).tolist() for key, v in given if key != "random_state"}

    def _learn(self, values: np.ndarray, labels: np.ndarray) -> None:
        raise NotImplementedError

    def _shares(self, values: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class KNN(_Classifier):
    """k nearest neighbours by Euclidean distance. Of equally near rows the earlier one counts."""

    def __init__(self, k: int = 5) -> None:
        self.k = k

    def _settings(self) -> KNNSettings:
        return KNNSettings(k=[self._options()["k"]])

    def _learn(self, values: np.ndarray, labels: np.ndarray) -> None:
        self._settings()
        self.values_, self.labels_ = values.copy(), labels

    def _shares(self, values: np.ndarray) -> np.ndarray:
        rows = np.arange(len(self.labels_) + len(values))
        known = np.isin(self.labels_, range(len(self.classes_))).all()
        if not known or len(self.values_) != len(self.labels_):
            raise ValueError("the stored rows and labels do not match")
        train, test = np.split(rows, [len(self.labels_)])
        labels = np.pad(self.labels_, (0, len(values)))
        table = np.concatenate([self.values_, values])
        folds = Folds(table, labels, len(self.classes_), [(train, test)], "none")
        every = np.ones((1, values.shape[1]), bool)
        return KNNKernel(folds, self._settings()).probabilities(every)[0, 0]


class MLP(_Classifier):
    """One hidden ReLU layer, trained by Adam on the cross-entropy.

    With `validation` above 0, that share of the rows is set aside. Training then stops after
    `patience` epochs without a gain on them, and keeps the weights of the best epoch.
    """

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
        random_state: Any = 0,
    ) -> None:
        self.hidden = hidden
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.batch = batch
        self.l2 = l2
        self.validation = validation
        self.patience = patience
        self.random_state = random_state

    def _settings(self) -> MLPSettings:
        return MLPSettings(**self._options())

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _learn(self, values: np.ndarray, labels: np.ndarray) -> None:
        settings, seed = self._settings(), self._seed()
        features, classes = values.shape[1], len(self.classes_)
        self.weights_, self.n_iter_ = mlp.fit(
            mlp.shape_of(features, settings.hidden, classes),
            settings.training(seed),
            settings.draws(features, classes, seed),
            *settings.batches(values, labels, seed),
            np.arange(features),
        )
        self.hidden_ = settings.hidden

    def _shares(self, values: np.ndarray) -> np.ndarray:
        shape = mlp.shape_of(values.shape[1], self.hidden_, len(self.classes_))
        weights = _checked(self.weights_, shape.size)
        return mlp.predict(shape, weights, deal(values), np.arange(values.shape[1]))


class LLGMN(_Classifier):
    """Log-linearised Gaussian mixture network, on z-scores of at most 100 features.

    EM fits `components` Gaussians to each class, with `floor` added to their variances. Gradient
    descent then refines the weights for `epochs` steps, or until the cost is `target_cost`.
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
    ) -> None:
        self.components = components
        self.floor = floor
        self.em_iterations = em_iterations
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.target_cost = target_cost

    def _settings(self) -> LLGMNSettings:
        return LLGMNSettings(**self._options())

    def _learn(self, values: np.ndarray, labels: np.ndarray) -> None:
        if (features := values.shape[1]) > LLGMNKernel.most_features:
            raise ValueError(
                f"expected at most {LLGMNKernel.most_features} features, got {features}"
            )
        training, scaling = self._settings().training(), Scaling.fit(values, "zscore")
        self.centre_, self.factor_ = scaling.centre, scaling.factor
        self.weights_, self.n_iter_ = llgmn.fit(
            training, len(self.classes_), deal(scaling.apply(values), labels), np.arange(features)
        )
        self.components_ = training.components

    def _shares(self, values: np.ndarray) -> np.ndarray:
        classes, features = len(self.classes_), values.shape[1]
        weights = _checked(self.weights_, llgmn.size_of(features, classes * self.components_))
        if not self.centre_.shape == self.factor_.shape == (features,):
            raise ValueError(f"expected a centre and a factor for each of {features} features")
        rows = deal((values - self.centre_) * self.factor_)
        return llgmn.predict(weights, classes, self.components_, rows, np.arange(features))


def _checked(weights: np.ndarray, size: int) -> np.ndarray:
    """The kernels check no bounds, and stored weights may have been damaged."""
    if weights.shape != (size,):
        raise ValueError(f"expected {size} weights, got {weights.size}")
    return np.array(weights, np.float32)
