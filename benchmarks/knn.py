"""kNN scoring against scikit-learn: 10 folds, k = 5, z-scores, half the features a subset."""

import numpy as np
from sklearn.datasets import make_classification
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.timing import race
from classifiers.kernel import Folds
from classifiers.knn.kernel import KNNKernel, KNNSettings

POPULATION, PEER_SUBSETS = 40, 4


def measure(rows: int, features: int, generations: int) -> str:
    values, labels = make_classification(rows, features, n_informative=10, random_state=0)
    splits = list(StratifiedKFold(10, shuffle=True, random_state=0).split(values, labels))
    populations = np.random.default_rng(0).random((generations, POPULATION, features)) < 0.5
    kernel = KNNKernel(Folds(values, labels, 2, splits), KNNSettings(k=[5]))
    peer = make_pipeline(StandardScaler(), KNeighborsClassifier(5))
    checked = populations[0, :PEER_SUBSETS]

    def theirs() -> list[np.ndarray]:
        return [cross_val_score(peer, values[:, mask], labels, cv=splits) for mask in checked]

    sizes = [len(test) for _, test in splits]
    correct = kernel.confusions(checked)[:, 0].trace(axis1=1, axis2=2)
    np.testing.assert_allclose(correct, np.dot(theirs(), sizes))

    peer_s, our_s = race(theirs, lambda: [kernel.confusions(masks) for masks in populations])
    peer_ms, our_ms = 1e3 * peer_s / PEER_SUBSETS, 1e3 * our_s / (generations * POPULATION)
    return f"| {rows:,} × {features} | {peer_ms:.1f} | {our_ms:.3g} | {peer_ms / our_ms:,.1f} |"


if __name__ == "__main__":
    print("| Rows × features | scikit-learn, ms a subset | hivesift, ms a subset | Ratio |")
    print("|---|---|---|---|")
    for shape in [(100, 50, 100), (569, 30, 10), (5000, 100, 1)]:
        print(measure(*shape))
