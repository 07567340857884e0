"""The fitted function: a weighted sum of a row's similarities to some centres.

In the exact fit every training row is a centre. On a long table only a sample of them is, which
is Nyström's approximation (Rasmussen and Williams 2006, section 8.3.1).
"""

from collections.abc import Iterator

import numpy as np

from classifiers.rbf.similarity import distances, own_distances, similarities
from classifiers.ridge.solve import solve_ridge
from classifiers.ridge.targets import Targets

# The exact fit holds two square matrices, which at this size take 400 MB.
MOST_EXACT_ROWS = 5000
# The time grows with the square of this. It allows 100,000 rows in about 20 seconds.
_SAMPLED_CENTRES = 2000
# Fixed, so that the same rows always give the same model.
_CENTRE_SEED = 0
# Added to each centre's similarity to itself, since centres may coincide.
_CENTRE_JITTER = 1e-6
# Similarities are computed for this many rows at a time, which takes at most 80 MB a matrix.
_CHUNK_ROWS = 2000


def fit_expansion(
    rows: np.ndarray, targets: Targets, gamma: float, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the centred targets.

    Parameters
    ----------
    rows : float array of shape (n_rows, n_features)
        The training rows, less their `origin_of`.
    targets : Targets
    gamma, alpha : float
        See `RBFSettings`.

    Returns
    -------
    centres : float array of shape (n_centres, n_features)
    coefficients : float array of shape (n_outputs, n_centres)
    """
    if len(rows) <= MOST_EXACT_ROWS:
        return rows, exact_coefficients(similarities(own_distances(rows), gamma), targets, alpha)

    # Drawn by weight, so that a rare class gets its share of the centres.
    chances = targets.weights / targets.weights.sum()
    rng = np.random.default_rng(_CENTRE_SEED)
    centres = rows[rng.choice(len(rows), _SAMPLED_CENTRES, replace=False, p=chances)]

    gram = alpha * similarities(own_distances(centres), gamma)
    cross_products = np.zeros((len(targets.means), len(centres)))
    roots = np.sqrt(targets.weights)
    for chunk in _chunks(len(rows)):
        features = similarities(distances(rows[chunk], centres), gamma)
        features *= roots[chunk, None]
        gram += features.T @ features
        cross_products += (targets.centred[:, chunk] * roots[chunk]) @ features
    jitter = np.full(len(centres), alpha * _CENTRE_JITTER)
    return centres, solve_ridge(gram, jitter, cross_products)


def exact_coefficients(gram: np.ndarray, targets: Targets, alpha: float) -> np.ndarray:
    """Return the coefficient of every training row. A heavier row has a smaller penalty.

    Parameters
    ----------
    gram : float array of shape (n_rows, n_rows)
        The similarities between the training rows.
    targets : Targets
    alpha : float

    Returns
    -------
    float array of shape (n_outputs, n_rows)
    """
    return solve_ridge(gram, alpha / targets.weights, targets.centred)


def evaluate_expansion(
    rows: np.ndarray, centres: np.ndarray, coefficients: np.ndarray, gamma: float
) -> np.ndarray:
    """Return the centred outputs of new rows.

    Parameters
    ----------
    rows : float array of shape (n_rows, n_features)
        Less the origin of the training rows.
    centres, coefficients : float arrays
        From `fit_expansion`.
    gamma : float

    Returns
    -------
    float array of shape (n_rows, n_outputs)
    """
    outputs = np.empty((len(rows), len(coefficients)))
    for chunk in _chunks(len(rows)):
        outputs[chunk] = similarities(distances(rows[chunk], centres), gamma) @ coefficients.T
    return outputs


def _chunks(n_rows: int) -> Iterator[slice]:
    for start in range(0, n_rows, _CHUNK_ROWS):
        yield slice(start, start + _CHUNK_ROWS)
