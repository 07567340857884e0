"""What the folder of a model declares, so that nothing outside asks which model it has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from sklearn.base import BaseEstimator

from classifiers.kernel import Kernel, ModelSettings

SettingsT = TypeVar("SettingsT", bound=ModelSettings)


def _always_available() -> None:
    return None


@dataclass(frozen=True)
class Classifier(Generic[SettingsT]):
    """One model that a spec can name. Its folder's `__init__.py` defines it as `CLASSIFIER`.

    Attributes
    ----------
    description : str
        A noun phrase for the methods section of a report, such as "k nearest neighbours".
    settings : subclass of ModelSettings
        The keys of the model's table in a spec.
    estimator : class
        The estimator that becomes a final model.
    kernel : subclass of Kernel, or None
        What scores subsets during a search. None for a model that reads a whole signal, and so
        has no subsets to score.
    build : callable
        `build(settings, seed)` returns an unfitted estimator.
    uses_gpu : bool, default=False
        Whether fitting uses a GPU if there is one.
    unavailable : callable
        `unavailable()` returns a message that says what to install, or None if the model can run.
    regressor : class or None, default=None
        The estimator that becomes a final model of a numeric outcome, if the model has one.
    build_regressor : callable or None, default=None
        `build_regressor(settings, seed)` returns an unfitted `regressor`.
    """

    description: str
    settings: type[SettingsT]
    estimator: type[BaseEstimator]
    kernel: type[Kernel] | None
    build: Callable[[SettingsT, int], BaseEstimator]
    uses_gpu: bool = False
    unavailable: Callable[[], str | None] = _always_available
    regressor: type[BaseEstimator] | None = None
    build_regressor: Callable[[SettingsT, int], BaseEstimator] | None = None
