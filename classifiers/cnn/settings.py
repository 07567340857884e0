"""The keys of `[classifier.cnn]` in a spec."""

from typing import Annotated

from pydantic import Field

from classifiers.kernel import ModelSettings

_LayerSizes = list[Annotated[int, Field(ge=1, le=4096)]]


class CNNSettings(ModelSettings):
    """The settings of the CNN.

    Attributes
    ----------
    filters : list of int, default=[128, 128, 256, 64]
        The filters in each of the four convolutional layers.
    dense : list of int, default=[64, 32]
        The units in each dense layer before the output.
    epochs : int, default=50
        The most passes over the training rows.
    patience : int, default=6
        Training stops after this many epochs without a lower loss on the validation rows.
    learning_rate : float, default=0.001
        Adam's step size.
    batch : int, default=16
        The most rows in one step.
    validation : float, default=1/9
        The share of the training subjects to set aside for early stopping. The caller of
        `CNN.fit` picks them, since only it knows the subjects.
    """

    filters: _LayerSizes = Field([128, 128, 256, 64], min_length=4, max_length=4)
    dense: _LayerSizes = Field([64, 32], max_length=8)
    epochs: int = Field(50, ge=1)
    patience: int = Field(6, ge=1, description="epochs without gain on the validation rows")
    learning_rate: float = Field(0.001, gt=0, le=1)
    batch: int = Field(16, ge=2)
    validation: float = Field(1 / 9, gt=0, le=0.5, description="share of the training subjects")
