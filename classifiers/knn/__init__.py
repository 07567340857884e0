"""k nearest neighbours. Start with `kernel.py`.

- `settings.py`, `estimator.py`: the spec's keys, and the estimators `KNN` and `KNNRegressor`.
- `kernel.py`: picks a neighbour search and counts the votes.
- `geometry.py`: the distance, which both searches compute to the last bit.
- `tiles.py`: the search for small tables, a whole batch of subsets at once.
- `products.py`, `bounds.py`: the search for large tables, one subset at a time.
"""

from classifiers.classifier import Classifier
from classifiers.knn.estimator import KNN, KNNRegressor, build, build_regressor
from classifiers.knn.kernel import KNNKernel
from classifiers.knn.settings import KNNSettings

CLASSIFIER = Classifier(
    description="k nearest neighbours",
    settings=KNNSettings,
    estimator=KNN,
    kernel=KNNKernel,
    build=build,
    regressor=KNNRegressor,
    build_regressor=build_regressor,
)
