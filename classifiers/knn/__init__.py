"""k nearest neighbours. Start with `kernel.py`.

- `settings.py`, `estimator.py`: the spec's keys, and the estimators `KNN` and `KNNRegressor`.
- `kernel.py`, `votes.py`: pick a neighbour search, and count the votes.
- `geometry.py`, `insertion.py`: the distance and the sorted lists, which both searches share.
- `tiles.py`: the search for short tables, a whole batch of subsets at once.
- `products/`: the search for long tables, one subset at a time.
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
