"""Weights that make every class count equally, however few rows it has."""

import numpy as np


def class_weights(labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Return the weight of one row of each class, as scikit-learn's `class_weight="balanced"`.

    Parameters
    ----------
    labels : int array of shape (n_rows,)
        The classes of the training rows, counted from zero.
    n_classes : int
        The number of classes, including any that these rows lack.

    Returns
    -------
    float array of shape (n_classes,)
        The rows' weights average 1. A class without rows has the weight 0.
    """
    counts = np.bincount(labels, minlength=n_classes)
    rows_per_class = len(labels) / np.count_nonzero(counts)
    return np.divide(rows_per_class, counts, out=np.zeros(n_classes), where=counts > 0)
