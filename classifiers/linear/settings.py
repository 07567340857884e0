"""The keys of `[classifier.linear]` in a spec."""

from pydantic import Field

from classifiers.ridge.settings import PositiveChoices, RidgeSettings

# On z-scores, a penalty weighs as much as this many rows. So it steadies a small or wide table,
# and barely biases a long one.
DEFAULT_ALPHA = 10.0


class LinearSettings(RidgeSettings):
    """The settings of the linear model.

    Attributes
    ----------
    alpha : list of float, default=[10.0]
        The penalties to try. A subset scores as its best one does.
    balanced : bool, default=True
        See `RidgeSettings`.
    """

    alpha: PositiveChoices = Field([DEFAULT_ALPHA])
