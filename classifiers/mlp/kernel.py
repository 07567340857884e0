"""An MLP for each subset of a batch, without returning to Python."""

from functools import cached_property
from typing import Any

import numpy as np
from numba import njit
from pydantic import Field

from classifiers.blocks import Blocks, NetworkKernel, deal, real_rows
from classifiers.kernel import ModelSettings
from classifiers.mlp.network import Training, fit, predict, shape_of


class MLPSettings(ModelSettings):
    hidden: int = Field(30, ge=1, le=4096)
    epochs: int = Field(100, ge=1)
    learning_rate: float = Field(0.01, gt=0, le=10)
    batch: int = Field(200, ge=1, description="most rows in a step")
    l2: float = Field(1e-4, ge=0)
    validation: float = Field(0.0, ge=0, le=0.5, description="share of rows for early stopping")
    patience: int = Field(10, ge=1, description="epochs without gain on those rows")

    def training(self, seed: int) -> Training:
        return Training(self.epochs, self.learning_rate, self.l2, self.patience, seed % 2**31)

    def draws(self, features: int, classes: int, seed: int) -> np.ndarray:
        return np.random.default_rng([seed, 0]).uniform(
            -1, 1, (1 + classes + features, self.hidden)
        )

    def batches(self, values: np.ndarray, labels: np.ndarray, seed: int) -> tuple[Blocks, Blocks]:
        """The shuffled rows as training batches and validation blocks."""
        order = np.random.default_rng([seed, 1]).permutation(len(labels))
        aside, train = np.split(order, [round(self.validation * len(labels))])
        return deal(values[train], labels[train], self.batch), deal(values[aside], labels[aside])


class MLPKernel(NetworkKernel):
    """Perceptron with one hidden ReLU layer, trained by Adam."""

    settings: MLPSettings

    @cached_property
    def _draws(self) -> np.ndarray:
        return self.settings.draws(self.folds.values.shape[1], self.folds.n_classes, self.seed)

    def prepare(self, train: np.ndarray, labels: np.ndarray, test: np.ndarray) -> tuple[Any, ...]:
        return *self.settings.batches(train, labels, self.seed), deal(test)

    def run(self, fold: tuple[Any, ...], columns: np.ndarray, masks: np.ndarray) -> np.ndarray:
        classes, training = self.folds.n_classes, self.settings.training(self.seed)
        draws = self._draws[np.concatenate([np.arange(1 + classes), 1 + classes + columns])]
        return _each_subset(classes, training, draws, *fold, masks)


@njit(cache=True, nogil=True)
def _each_subset(
    classes: int,
    training: Training,
    draws: np.ndarray,
    train: Blocks,
    validation: Blocks,
    test: Blocks,
    masks: np.ndarray,
) -> np.ndarray:
    out = np.empty((len(masks), real_rows(test), classes), np.float32)
    for subset in range(len(masks)):
        columns = np.flatnonzero(masks[subset])
        shape = shape_of(len(columns), draws.shape[1], classes)
        weights, _ = fit(shape, training, draws, train, validation, columns)
        shares = predict(shape, weights, test, columns)
        for row, label in np.ndindex(shares.shape):
            out[subset, row, label] = shares[row, label]
    return out
