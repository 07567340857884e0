"""A random order of rows, for classifiers that favour the earlier of two equal rows.

Files are often sorted by class. In their own order, every tie would go to the first class.
"""

import numpy as np

# A stream of its own, so that the order is unrelated to folds or shuffles from the same seed.
_ORDER_STREAM = 2


def shuffled_rows(n_rows: int, seed: int) -> np.ndarray:
    """Return the row numbers in a random order.

    Parameters
    ----------
    n_rows : int
    seed : int

    Returns
    -------
    int array of shape (n_rows,)
    """
    return np.random.default_rng([seed, _ORDER_STREAM]).permutation(n_rows)
