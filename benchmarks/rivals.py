"""The usual ways to get features and a model from a table. Classifiers weigh their classes.

Each takes training rows of shape (n_rows, n_features), their labels, and whether those are numbers.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from boruta import BorutaPy
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import f_classif, f_regression
from sklearn.linear_model import LassoCV, LogisticRegression, LogisticRegressionCV, RidgeCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from classifiers.scaling import Scaling

MRMR_FEATURES = 20
# Boruta's default is 100 rounds. Fewer make it a harder rival in time, and the features that are
# still undecided then are kept.
BORUTA_ROUNDS = 30


class Fitted(NamedTuple):
    """A model's `predict`, which takes all columns, and how many of them it uses."""

    predict: Callable[[np.ndarray], np.ndarray]
    n_features: int


def linear(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """Logistic regression, or ridge regression, on all features."""
    logistic = LogisticRegression(class_weight="balanced", max_iter=1000)
    return _fit(RidgeCV(np.logspace(-3, 5, 17)) if numbers else logistic, values, labels)


def svm(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """An RBF support vector machine on all features."""
    return _fit(_svm(numbers), values, labels)


def forest(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """A random forest of 100 trees on all features."""
    return _fit(_forest(numbers), values, labels)


def boruta(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """Boruta, and then a random forest on the features that it did not reject."""
    judge = _forest(numbers).set_params(max_depth=5, max_features="sqrt")
    selector = BorutaPy(judge, n_estimators=100, max_iter=BORUTA_ROUNDS, random_state=0)
    selector.fit(_scaled(values), labels)
    kept = np.flatnonzero(selector.support_ | selector.support_weak_)
    return _fit(_forest(numbers), values, labels, kept if len(kept) else slice(None))


def mrmr(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """An SVM on the features of mRMR: each has the best ratio of F to its mean correlation."""
    scaled = _scaled(values)
    with warnings.catch_warnings():
        # A constant feature has no F.
        warnings.simplefilter("ignore")
        f_values, _ = (f_regression if numbers else f_classif)(scaled, labels)
    # One that settles the class has an infinite F.
    relevance = np.nan_to_num(f_values, posinf=1e300)
    redundancy = np.full(len(relevance), 1e-3)
    chosen: list[int] = []
    while len(chosen) < min(MRMR_FEATURES, len(relevance)):
        quotients = relevance / redundancy
        quotients[chosen] = -1
        chosen.append(int(quotients.argmax()))
        redundancy += np.abs(scaled.T @ scaled[:, chosen[-1]]) / len(scaled)
    return _fit(_svm(numbers), values, labels, chosen)


def lasso(values: np.ndarray, labels: np.ndarray, numbers: bool) -> Fitted:
    """The lasso, or logistic regression with its penalty, whose weight is cross-validated."""
    logistic = LogisticRegressionCV(
        Cs=np.logspace(-2, 1, 4),
        l1_ratios=[1],
        solver="liblinear",
        class_weight="balanced",
        scoring="balanced_accuracy",
        cv=3,
        tol=1e-3,
        random_state=0,
    )
    model = LassoCV(alphas=30) if numbers else OneVsRestClassifier(logistic)
    fitted = _fit(model, values, labels)
    coefficients = np.vstack([each.coef_ for each in getattr(model, "estimators_", [model])])
    return fitted._replace(n_features=int(coefficients.any(axis=0).sum()))


RIVALS = {rival.__name__: rival for rival in (linear, svm, forest, boruta, mrmr, lasso)}


def _forest(numbers: bool):
    if numbers:
        return RandomForestRegressor(max_features=1 / 3, random_state=0)
    return RandomForestClassifier(class_weight="balanced", random_state=0)


def _svm(numbers: bool):
    if numbers:
        return TransformedTargetRegressor(SVR(), transformer=StandardScaler())
    return SVC(class_weight="balanced")


def _scaled(values: np.ndarray) -> np.ndarray:
    return Scaling.fit(values, "zscore").apply(values)


def _fit(model, values: np.ndarray, labels: np.ndarray, columns=slice(None)) -> Fitted:
    scaling = Scaling.fit(values, "zscore")
    inputs = scaling.apply(values)[:, columns]
    with warnings.catch_warnings():
        # The solvers' warnings about convergence would drown the table.
        warnings.simplefilter("ignore")
        model.fit(inputs, labels)
    return Fitted(lambda rows: model.predict(scaling.apply(rows)[:, columns]), inputs.shape[1])
