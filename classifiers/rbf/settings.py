"""The keys of `[classifier.rbf]` in a spec."""

from pydantic import Field

from classifiers.ridge.settings import PositiveChoices, RidgeSettings

# On z-scores, this is the width that scikit-learn's SVC takes by default.
DEFAULT_GAMMA = 1.0
# A row's similarity to itself is 1, so this allows for noise of about a third of the signal.
DEFAULT_ALPHA = 0.3


class RBFSettings(RidgeSettings):
    """The settings of the RBF model. A subset scores as its best pair of gamma and alpha does.

    Attributes
    ----------
    gamma : list of float, default=[1.0]
        How fast similarity falls with distance. It is divided by the subset's number of features.
    alpha : list of float, default=[0.3]
        The penalties to try.
    balanced : bool, default=True
        See `RidgeSettings`.
    """

    gamma: PositiveChoices = Field([DEFAULT_GAMMA])
    alpha: PositiveChoices = Field([DEFAULT_ALPHA])
