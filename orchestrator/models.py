"""A final model as plain data: numbers, text and arrays, and nothing that could hold code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from classifiers.registry import classifier_of
from classifiers.scaling import Scaling
from classifiers.stored import StoredEstimator, restore
from classifiers.warp import Warp
from orchestrator.errors import InputError

MAIN_ESTIMATOR = "classifier"
"""The key in `Model.estimators` of a model that has one estimator."""


@dataclass(frozen=True)
class Refit:
    """Another library's classifier. Its weights cannot be stored without code, so its rows are.

    Attributes
    ----------
    model, parameters
        Its import path and the arguments of its constructor.
    seed
        Its `random_state`, unless the parameters give one.
    values : float array of shape (n_rows, n_features)
        The scaled training rows.
    labels : array of shape (n_rows,)
        Their labels.
    """

    model: str
    parameters: Mapping[str, object]
    seed: int
    values: np.ndarray
    labels: np.ndarray


@dataclass(frozen=True)
class Model:
    """What a plan learns from all rows.

    Attributes
    ----------
    features
        Its inputs, in order.
    scaling
        Imputes and scales those inputs, if they need it.
    estimators
        Our own fitted estimators, by name.
    refit
        Stands in for them if the classifier is another library's.
    parts
        Whatever else the plan needs to predict: dataclasses of numbers and text, by name. They
        are stored as JSON, so after loading they are plain dictionaries for the plan to validate.
    warp
        Follows the scaling, if there is one.
    priors : float array of shape (n_classes,), optional
        If given, a row's class is the likeliest relative to these, which suits balanced accuracy.
    """

    features: list[str] = field(default_factory=list)
    scaling: Scaling | None = None
    estimators: Mapping[str, StoredEstimator] = field(default_factory=dict)
    refit: Refit | None = None
    parts: Mapping[str, object] = field(default_factory=dict)
    warp: Warp | None = None
    priors: np.ndarray | None = None

    def estimator(self, name: str = MAIN_ESTIMATOR) -> Any:
        """Return one of `estimators`, ready to predict."""
        stored = self.estimators[name]
        if reason := classifier_of(stored.kind).unavailable():
            raise InputError(reason)
        return restore(stored)
