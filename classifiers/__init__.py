"""Classifiers that fit and predict fast. They know nothing of searches or ECG."""

from classifiers.estimators import KNN, LLGMN, MLP

__all__ = ["KNN", "LLGMN", "MLP"]
