"""An LLGMN for each subset of a batch, without returning to Python."""

from typing import Any, ClassVar

import numpy as np
from numba import njit
from pydantic import Field

from classifiers.blocks import Blocks, NetworkKernel, deal, real_rows
from classifiers.kernel import ModelSettings
from classifiers.llgmn.network import Training, fit, predict
from classifiers.scaling import Scaling


class LLGMNSettings(ModelSettings):
    components: int = Field(2, ge=1, le=64, description="Gaussians a class")
    floor: float = Field(0.01, ge=1e-4, description="added to the variances of z-scores")
    em_iterations: int = Field(20, ge=1)
    epochs: int = Field(100, ge=0, description="most steps of gradient descent")
    learning_rate: float = Field(0.01, gt=0, le=10)
    target_cost: float = Field(0.01, ge=0, description="mean cross-entropy at which it stops")

    def training(self) -> Training:
        return Training(**self.model_dump())


class LLGMNKernel(NetworkKernel):
    """Log-linearised Gaussian mixture network, started by EM."""

    # Its inputs grow with the square of the features: 5,151 at this limit.
    most_features: ClassVar[int] = 100
    settings: LLGMNSettings

    def prepare(self, train: np.ndarray, labels: np.ndarray, test: np.ndarray) -> tuple[Any, ...]:
        # Z-scores leave the family of models as it is, and give the floor and the rate a scale.
        scaling = Scaling.fit(train, "zscore")
        return deal(scaling.apply(train), labels), deal(scaling.apply(test))

    def run(self, fold: tuple[Any, ...], columns: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return _each_subset(self.settings.training(), self.folds.n_classes, *fold, masks)


@njit(cache=True, nogil=True)
def _each_subset(
    training: Training, classes: int, train: Blocks, test: Blocks, masks: np.ndarray
) -> np.ndarray:
    out = np.empty((len(masks), real_rows(test), classes), np.float32)
    for subset in range(len(masks)):
        columns = np.flatnonzero(masks[subset])
        weights, _ = fit(training, classes, train, columns)
        shares = predict(weights, classes, training.components, test, columns)
        for row, label in np.ndindex(shares.shape):
            out[subset, row, label] = shares[row, label]
    return out
