"""Searchers and classifiers, by registry name or by import path."""

import pkgutil
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError
from sklearn.base import BaseEstimator, ClassifierMixin

from classifiers.external import ExternalKernel
from classifiers.kernel import Folds, Kernel
from classifiers.registry import CLASSIFIERS
from orchestrator.errors import InputError, explain
from orchestrator.settings import ClassifierSettings, SearchSettings
from searchers import Searcher, Space
from searchers.registry import SEARCHERS


def make_searcher(
    search: SearchSettings, width: int, seed: int, weights: np.ndarray | None = None
) -> Searcher:
    space = Space(width, search.min_features, min(search.max_features or width, width), weights)
    if search.method in SEARCHERS:
        return SEARCHERS[search.method](space, seed, **dict(getattr(search, search.method)))
    kind = _imported("search.method", search.method, Searcher)
    try:
        return kind(space, seed, **search.options)
    except ValidationError as error:
        raise InputError(explain(kind.Settings, error, "search.options.")) from None
    except TypeError as error:
        raise InputError(f"search.method: {search.method} cannot be created: {error}") from None


def model_settings(classifier: ClassifierSettings, changes: Mapping[str, Any]) -> Any:
    """The settings of one of our kernels, or else an unfitted scikit-learn classifier."""
    if classifier.model in CLASSIFIERS:
        settings = getattr(classifier, classifier.model)
        try:
            return type(settings)(**{**dict(settings), **changes})
        except ValidationError as error:
            raise InputError(explain(type(settings), error, "classifier.tune.")) from None
    kind = _imported("classifier.model", classifier.model, BaseEstimator, ClassifierMixin)
    try:
        estimator = kind(**{**classifier.parameters, **changes})
        if hasattr(estimator, "_parameter_constraints"):
            estimator._validate_params()
    except (TypeError, ValueError) as error:
        raise InputError(f"classifier.parameters: {error}") from None
    return estimator


def make_kernel(
    folds: Folds, classifier: ClassifierSettings, changes: Mapping[str, Any], seed: int
) -> Kernel:
    return kernel_class(classifier)(folds, model_settings(classifier, changes), seed)


def kernel_class(classifier: ClassifierSettings) -> type[Kernel]:
    return CLASSIFIERS[classifier.model][0] if classifier.model in CLASSIFIERS else ExternalKernel


def _imported(key: str, path: str, *bases: type) -> Any:
    """Nothing is called until it has proved to be a class of the right kind."""
    try:
        if re.search(r"(^|[.:])__main__([.:]|$)", path):
            raise ImportError("workers cannot import a script; move the class into a module")
        found = pkgutil.resolve_name(path)
    except Exception as error:
        raise InputError(f"{key}: cannot import '{path}': {error}") from None
    for base in bases:
        if not (isinstance(found, type) and issubclass(found, base)):
            raise InputError(f"{key}: '{path}' is not a subclass of {base.__name__}")
    return found
