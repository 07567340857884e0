"""Ridge regression, for classes and for numbers. Start with `estimator.py`.

- `settings.py`, `estimator.py`: the spec's keys, and the estimators `Linear` and `LinearRegressor`.
- `equations.py`: the primal and the dual form of the fit.
- `kernel.py`: every subset of a fold from one Gram matrix.

What it shares with the model `rbf` is in `classifiers.ridge`.
"""

from classifiers.classifier import Classifier
from classifiers.linear.estimator import Linear, LinearRegressor, build, build_regressor
from classifiers.linear.kernel import LinearKernel
from classifiers.linear.settings import LinearSettings

CLASSIFIER = Classifier(
    description="a linear ridge model",
    settings=LinearSettings,
    estimator=Linear,
    kernel=LinearKernel,
    build=build,
    regressor=LinearRegressor,
    build_regressor=build_regressor,
)
