"""Kernel ridge regression with a radial basis function (RBF). Start with `estimator.py`.

In this package a *kernel* is what scores subsets, so the function is called a *similarity*.

- `settings.py`, `estimator.py`: the spec's keys, and the estimators `RBF` and `RBFRegressor`.
- `similarity.py`: distances between rows, and the function of them.
- `expansion.py`: the fit, exact or approximate, and its predictions.
- `kernel.py`: every choice of settings from one matrix of distances.
- `leave_out.py`: the predictions of many folds from one fit.

What it shares with the model `linear` is in `classifiers.ridge`.
"""

from classifiers.classifier import Classifier
from classifiers.rbf.estimator import RBF, RBFRegressor, build, build_regressor
from classifiers.rbf.kernel import RBFKernel
from classifiers.rbf.settings import RBFSettings

CLASSIFIER = Classifier(
    description="a kernel ridge model with a radial basis function",
    settings=RBFSettings,
    estimator=RBF,
    kernel=RBFKernel,
    build=build,
    regressor=RBFRegressor,
    build_regressor=build_regressor,
)
