"""The predictions of many folds from one fit on all rows.

Let C be the inverse of the penalised similarities of all rows, and y their targets. If the rows g
are left out of the fit, their errors are `inverse(C[g, g]) @ (C @ y)[g]`. Rasmussen and Williams
(2006, equation 5.12) give this for one row.
"""

import numpy as np
from scipy.linalg import inv

from classifiers.kernel import Folds
from classifiers.rbf.expansion import MOST_EXACT_ROWS
from classifiers.ridge.solve import solve_ridge
from classifiers.ridge.targets import Targets

# An inverse costs about as much as the fits of this many folds.
_FEWEST_FOLDS = 8
# Its rounding errors grow as the penalty shrinks, and below this they could show.
_LEAST_ALPHA = 1e-4


def one_fit_serves_all(folds: Folds, balanced: bool, least_alpha: float) -> bool:
    """Return whether `left_out_outputs` is exact for these folds, and faster than a fit for each.

    It is exact if the folds differ only in the rows that they leave out. So they must not scale,
    impute or weigh rows in their own ways.

    Parameters
    ----------
    folds : Folds
    balanced : bool
        Whether classes are weighted.
    least_alpha : float
        The smallest penalty that will be used.
    """
    all_rows = np.arange(len(folds.values))
    return (
        len(folds.splits) >= _FEWEST_FOLDS
        and len(all_rows) <= MOST_EXACT_ROWS
        and least_alpha >= _LEAST_ALPHA
        and folds.scaling == "none"
        and not (balanced and folds.n_classes)
        and not np.isnan(folds.values).any()
        and all(np.array_equal(np.sort(np.concatenate(split)), all_rows) for split in folds.splits)
    )


def left_out_outputs(gram: np.ndarray, alpha: float, folds: Folds) -> np.ndarray:
    """Return what a fit on each fold's training rows would predict for its test rows.

    Parameters
    ----------
    gram : float array of shape (n_rows, n_rows)
        The similarities between all rows.
    alpha : float
    folds : Folds
        They must pass `one_fit_serves_all`.

    Returns
    -------
    float array of shape (n_tests, n_outputs)
        In the order of `folds.test_rows`.
    """
    targets = Targets.from_labels(folds.labels, folds.n_classes, balanced=False)
    penalised = gram.copy()
    np.fill_diagonal(penalised, gram.diagonal() + alpha)
    # The transpose is the same matrix, in the order that LAPACK can overwrite.
    inverse = inv(penalised.T, overwrite_a=True, check_finite=False)
    coefficients = targets.centred @ inverse
    coefficients_of_one = inverse.sum(axis=0)

    by_fold = []
    for train, test in folds.splits:
        # A fold centres the targets by the mean of its own training rows.
        centred = targets.centred[:, test]
        shift = -centred.sum(axis=1, keepdims=True) / len(train)
        shifted = np.ascontiguousarray(coefficients[:, test] - shift * coefficients_of_one[test])
        block = np.ascontiguousarray(inverse[test[:, None], test])
        errors = solve_ridge(block, np.zeros(len(test)), shifted)
        by_fold.append((centred - errors).T)
    return np.concatenate(by_fold) + targets.means
