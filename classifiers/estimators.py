"""The public scikit-learn estimators.

Users' pickles name them by this module, as in `classifiers.estimators.KNN`, so it must stay.
"""

from classifiers.knn.estimator import KNN
from classifiers.llgmn.estimator import LLGMN
from classifiers.mlp.estimator import MLP

__all__ = ["KNN", "LLGMN", "MLP"]
