"""The keys of `[classifier.mlp]` in a spec."""

from pydantic import Field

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

    def training(self, seed: int) -> Training:
        """Return what the training loop needs, in a form that compiled code can read.

        Parameters
        ----------
        seed : int
            It decides the order of the batches in each epoch.
        """
        return Training(self.epochs, self.learning_rate, self.l2, self.patience, seed % SEED_LIMIT)
