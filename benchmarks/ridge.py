"""The ridge models against scikit-learn: 5 folds, z-scores, a numeric outcome, default settings.

scikit-learn's `KernelRidge` is no classifier, so numbers are what both sides can predict alike.
"""

import numpy as np
from sklearn.datasets import make_regression
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.timing import spread, turns
from classifiers.kernel import Folds
from classifiers.registry import CLASSIFIERS

# (model, rows, features, features in a subset, subsets in a batch)
CASES = (
    ("linear", 100, 50, 25, 400),
    ("linear", 569, 30, 15, 400),
    ("linear", 5000, 100, 50, 40),
    ("linear", 100_000, 100, 50, 10),
    ("linear", 200, 20_000, 20, 100),
    ("linear", 200, 20_000, 1000, 4),
    ("rbf", 100, 50, 25, 40),
    ("rbf", 569, 30, 15, 4),
    ("rbf", 2000, 100, 50, 1),
)
FOLDS = KFold(5, shuffle=True, random_state=0)
# `KernelRidge` does not centre the targets as we do, which moves R² by less than this.
TOLERANCE = {"linear": 1e-9, "rbf": 0.02}


def peer_scores(model: str, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return scikit-learn's R² in each fold.

    Parameters
    ----------
    model : {"linear", "rbf"}
    values : float array of shape (n_rows, n_selected)
        One subset's columns.
    targets : float array of shape (n_rows,)
    """
    [alpha] = CLASSIFIERS[model].settings().alpha
    # The default gamma of `KernelRidge` is 1 / n_selected, as ours is.
    peer = Ridge(alpha) if model == "linear" else KernelRidge(alpha, kernel="rbf")
    return cross_val_score(make_pipeline(StandardScaler(), peer), values, targets, cv=FOLDS)


def measure(model: str, rows: int, features: int, selected: int, batch: int) -> str:
    """Check that both sides agree, time them, and return one row of the Markdown table."""
    values, targets = make_regression(rows, features, noise=10, random_state=0)
    targets -= targets.mean()
    rng = np.random.default_rng(0)
    masks = np.array([rng.permutation(features) < selected for _ in range(batch)])
    first_subset = values[:, masks[0]]
    folds = Folds(values, targets, 0, list(FOLDS.split(values)))
    entry = CLASSIFIERS[model]
    kernel = entry.kernel(folds, entry.settings(), 0)

    predicted = kernel.probabilities(masks[:1])[0, 0, :, 0]
    in_folds = [folds.test_folds == fold for fold in range(len(folds.splits))]
    scores = [r2_score(folds.truth[in_fold], predicted[in_fold]) for in_fold in in_folds]
    expected = peer_scores(model, first_subset, targets)
    np.testing.assert_allclose(scores, expected, atol=TOLERANCE[model])

    seconds = turns(
        lambda: peer_scores(model, first_subset, targets),
        lambda: kernel.probabilities(masks),
        rounds=3,
    )
    each_ms = 1e3 * seconds / [[1], [batch]]
    peer_ms, our_ms = np.median(each_ms, axis=1)
    return (
        f"| {model} | {rows:,} × {features:,} | {selected:,} | {peer_ms:.1f} | {our_ms:.3g} | "
        f"{spread(each_ms[0] / each_ms[1])} |"
    )


if __name__ == "__main__":
    print("| Model | Rows × features | Subset | scikit-learn, ms | hivesift, ms | Ratio |")
    print("|---|---|---|---|---|---|")
    for case in CASES:
        print(measure(*case))
