"""Distances between rows, and the radial basis function of them."""

import numpy as np

# A similarity of exp(-100) is as good as 0. Far smaller ones lead to subnormal numbers, on which
# processors are many times slower.
_LEAST_EXPONENT = -100.0
# Any central value serves as a column's origin, so a sample of about this many rows will do.
_ORIGIN_SAMPLE_ROWS = 64


def origin_of(values: np.ndarray) -> np.ndarray:
    """Return a central point to subtract from rows, so that `distances` loses few digits.

    It is a median, which one extreme row cannot move.

    Parameters
    ----------
    values : float array of shape (n_rows, n_features)

    Returns
    -------
    float array of shape (n_features,)
    """
    return np.median(values[:: max(1, len(values) // _ORIGIN_SAMPLE_ROWS)], axis=0)


def distances(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the mean squared difference over the features, for each row and each centre.

    Parameters
    ----------
    rows : float array of shape (n_rows, n_features)
    centres : float array of shape (n_centres, n_features)
        Both less the same `origin_of`.

    Returns
    -------
    float array of shape (n_rows, n_centres)
        Rounding can leave a distance slightly below 0.
    """
    # |a - b|² = |a|² + |b|² - 2ab. With two more columns, one product gives all three terms.
    left = np.column_stack([-2 * rows, np.sum(rows**2, axis=1), np.ones(len(rows))])
    right = np.column_stack([centres, np.ones(len(centres)), np.sum(centres**2, axis=1)])
    left /= max(rows.shape[1], 1)
    return left @ right.T


def own_distances(rows: np.ndarray) -> np.ndarray:
    """Return `distances(rows, rows)`, with a diagonal that is exactly 0.

    Parameters
    ----------
    rows : float array of shape (n_rows, n_features)
    """
    between = distances(rows, rows)
    np.fill_diagonal(between, 0)
    return between


def similarities(between: np.ndarray, gamma: float) -> np.ndarray:
    """Return `exp(-gamma * between)`.

    Parameters
    ----------
    between : float array of shape (n_rows, n_centres)
        From `distances`.
    gamma : float
    """
    exponents = between * -gamma
    exponents.clip(_LEAST_EXPONENT, 0, out=exponents)
    return np.exp(exponents, out=exponents)
