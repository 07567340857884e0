"""Fitness as scikit-learn defines it: the mean of an estimator's scores over the folds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from classifiers import KNN, LLGMN, MLP
from classifiers.kernel import Folds, Split, count_confusions
from classifiers.registry import CLASSIFIERS
from classifiers.scaling import ScalingMethod
from orchestrator.scoring import metrics
from orchestrator.scoring.scorer import Scorer

_COMPILED_SCORINGS = (None, "accuracy", "balanced_accuracy")
_SCALERS: dict[ScalingMethod, Any] = {"zscore": StandardScaler(), "minmax": MinMaxScaler()}


class _FoldMeanScorer(Scorer):
    def _metric_of(self, masks: np.ndarray) -> np.ndarray:
        folds, measure = self.kernel.folds, metrics.FROM_COUNTS[self.metric]
        edges = np.cumsum([len(test) for _, test in folds.splits])[:-1]
        shares = np.split(self.kernel.probabilities(masks), edges, axis=2)
        counts = map(count_confusions, np.split(folds.truth, edges), shares)
        return measure(np.array(list(counts))).mean(axis=0)


@dataclass(frozen=True)
class EstimatorFitness:
    """Our classifiers, bare or behind a plain scaler, are scored by their compiled kernels."""

    estimator: Any
    values: np.ndarray
    targets: np.ndarray
    splits: list[Split]
    scoring: Any

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return self._score(masks)

    @cached_property
    def _score(self) -> Callable[[np.ndarray], np.ndarray]:
        model, scaling = _unwrapped(self.estimator)
        if type(model) in (KNN, MLP, LLGMN) and self.scoring in _COMPILED_SCORINGS:
            classes, labels = np.unique(self.targets, return_inverse=True)
            kernel, _ = CLASSIFIERS[type(model).__name__.lower()]
            folds = Folds(self.values, labels, len(classes), self.splits, scaling)
            seed = model._seed() if isinstance(model, MLP) else 0
            return _FoldMeanScorer(
                kernel(folds, model._settings(), seed), self.scoring or "accuracy"
            )
        return lambda masks: np.array([self._cross_validate(mask) for mask in masks])

    def _cross_validate(self, mask: np.ndarray) -> float:
        options = {"cv": self.splits, "scoring": self.scoring, "error_score": "raise"}
        return cross_val_score(self.estimator, self.values[:, mask], self.targets, **options).mean()


def _unwrapped(estimator: Any) -> tuple[Any, ScalingMethod]:
    if type(estimator) is Pipeline and len(estimator) == 2:
        for scaling, scaler in _SCALERS.items():
            if (
                type(estimator[0]) is type(scaler)
                and estimator[0].get_params() == scaler.get_params()
            ):
                return estimator[1], scaling
    return estimator, "none"
