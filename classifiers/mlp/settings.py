"""The keys of `[classifier.mlp]` in a spec."""

import numpy as np
from pydantic import Field

from classifiers.class_weights import class_weights
from classifiers.kernel import ModelSettings
from classifiers.mlp.network import SEED_LIMIT, Training


class MLPSettings(ModelSettings):
    """The settings of the MLP. The estimator `MLP` describes each of them."""

    hidden: int = Field(30, ge=1, le=4096)
    epochs: int = Field(100, ge=1)
    learning_rate: float = Field(0.01, gt=0, le=10)
    batch: int = Field(200, ge=1, description="most rows in a step")
    l2: float = Field(1e-4, ge=0)
    validation: float = Field(0.0, ge=0, le=0.5, description="share of rows for early stopping")
    patience: int = Field(10, ge=1, description="epochs without gain on those rows")
    balanced: bool = Field(False, description="weigh every class equally")

    def training(self, labels: np.ndarray, n_classes: int, seed: int) -> Training:
        """Return what the training loop needs, in a form that compiled code can read.

        Parameters
        ----------
        labels : int array of shape (n_rows,)
            The classes of the training rows, including those for early stopping.
        n_classes : int
        seed : int
            It decides the order of the batches in each epoch.
        """
        weights = class_weights(labels, n_classes).astype(np.float32) if self.balanced else None
        return Training(
            self.epochs, self.learning_rate, self.l2, self.patience, seed % SEED_LIMIT, weights
        )
