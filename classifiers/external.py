"""Any scikit-learn classifier as a kernel."""

import warnings
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from classifiers.kernel import Kernel


class ExternalKernel(Kernel):
    """`settings` is the unfitted estimator."""

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        folds = self.folds
        found = []
        for fold, (train, test) in enumerate(folds.splits):
            shares = np.zeros((len(masks), 1, len(test), folds.n_classes))
            for mask, out in zip(masks, shares[:, 0], strict=True):
                values = folds.scaled(fold, np.flatnonzero(mask))
                model = fit_seeded(self.settings, values[train], folds.labels[train], self.seed)
                out[:, model.classes_] = class_shares(model, values[test])
            found.append(shares)
        return np.concatenate(found, axis=2)


def fit_seeded(estimator: Any, values: np.ndarray, labels: np.ndarray, seed: int) -> Any:
    model = clone(estimator)
    if model.get_params().get("random_state", 0) is None:
        model.set_params(random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(values, labels)


def class_shares(model: Any, values: np.ndarray) -> np.ndarray:
    """Probabilities, or else stand-ins that rank rows and classes as the model does."""
    if hasattr(model, "predict_proba"):
        return model.predict_proba(values)
    if hasattr(model, "decision_function"):
        margins = model.decision_function(values)
        if margins.ndim == 1:
            margins = np.column_stack([np.zeros_like(margins), margins])
        return softmax(margins, axis=1)
    return (model.predict(values)[:, None] == model.classes_).astype(float)
