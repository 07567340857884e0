"""Fitness as scikit-learn defines it: the mean of an estimator's scores over the folds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from classifiers.kernel import Folds, Split, count_confusions
from classifiers.registry import has_kernel, kernel_for
from classifiers.scaling import ScalingMethod
from orchestrator.scoring import metrics
from orchestrator.scoring.classes import Classes
from orchestrator.scoring.scorer import Scorer

# The scorings whose value follows from a confusion matrix just as scikit-learn computes it.
_COMPILED_SCORINGS = (None, "accuracy", "balanced_accuracy")
_SCALERS: dict[ScalingMethod, Any] = {"zscore": StandardScaler(), "minmax": MinMaxScaler()}


@dataclass(frozen=True)
class EstimatorFitness:
    """Scores subsets as `cross_val_score(...).mean()` would.

    Our classifiers, bare or behind a plain scaler, are scored by their compiled kernels.

    Attributes
    ----------
    estimator, scoring
        As in `cross_val_score`.
    values : float array of shape (n_rows, n_features)
    targets : array of shape (n_rows,)
    splits
        The training rows and test rows of each fold.
    """

    estimator: Any
    values: np.ndarray
    targets: np.ndarray
    splits: list[Split]
    scoring: Any

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """Return a score for each subset, from masks of shape (n_subsets, n_features)."""
        return self._score(masks)

    @cached_property
    def _score(self) -> Callable[[np.ndarray], np.ndarray]:
        model, scaling = _without_scaler(self.estimator)
        if has_kernel(model) and self.scoring in _COMPILED_SCORINGS:
            classes, labels = np.unique(self.targets, return_inverse=True)
            folds = Folds(self.values, labels, len(classes), self.splits, scaling)
            if kernel := kernel_for(model, folds):
                outcome = Classes(tuple(map(str, classes)))
                return _FoldMeanScorer(kernel, outcome, self.scoring or "accuracy")
        return lambda masks: np.array([self._cross_validate(mask) for mask in masks])

    def _cross_validate(self, mask: np.ndarray) -> float:
        scores = cross_val_score(
            self.estimator,
            self.values[:, mask],
            self.targets,
            cv=self.splits,
            scoring=self.scoring,
            error_score="raise",
        )
        return scores.mean()


class _FoldMeanScorer(Scorer):
    """Takes the metric in each fold and then the mean, where `Scorer` pools the predictions."""

    def _metric_of(self, masks: np.ndarray) -> np.ndarray:
        folds = self.kernel.folds
        edges = np.cumsum([len(test) for _, test in folds.splits])[:-1]
        truths = np.split(folds.truth, edges)
        predictions = np.split(self.kernel.probabilities(masks), edges, axis=2)
        counts = np.array(list(map(count_confusions, truths, predictions)))
        return metrics.FROM_COUNTS[self.metric](counts).mean(axis=0)


def _without_scaler(estimator: Any) -> tuple[Any, ScalingMethod]:
    """Take a pipeline of a default scaler and a model apart. Anything else stays whole."""
    if type(estimator) is Pipeline and len(estimator) == 2:
        first, model = estimator[0], estimator[1]
        for scaling, scaler in _SCALERS.items():
            if type(first) is type(scaler) and first.get_params() == scaler.get_params():
                return model, scaling
    return estimator, "none"
