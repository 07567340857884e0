"""How features relate to the outcome and to each other, by their ranks."""

import numpy as np
import pandas as pd

# A trend is called a direction once it is this many standard errors from none.
_CLEAR_Z = 1.96


def standard_ranks(values: np.ndarray) -> np.ndarray:
    """Return each column's ranks, centred and scaled to length 1.

    The product of two such columns is Spearman's correlation.

    Parameters
    ----------
    values : float array of shape (n_rows, n_columns)
        A missing value counts as the middle rank. A constant column becomes all 0.
    """
    ranks = pd.DataFrame(values).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 0, lengths, 1)


def trends(ranks: np.ndarray, target: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Return each feature's rank correlation with a target, or 0 where its sign is not clear.

    Parameters
    ----------
    ranks : float array of shape (n_rows, n_features)
        From `standard_ranks`.
    target : float array of shape (n_rows,)
        A number, or 1 for the rows of one class and 0 for the others.
    subjects : int array of shape (n_rows,)
        Rows of one subject are not independent, so the standard error is clustered by subject.

    Returns
    -------
    float array of shape (n_features,)
    """
    products = ranks * standard_ranks(target[:, None])
    by_subject = pd.DataFrame(products).groupby(subjects).sum().to_numpy()
    correlations = by_subject.sum(axis=0)
    standard_errors = np.linalg.norm(by_subject, axis=0)
    return np.where(np.abs(correlations) > _CLEAR_Z * standard_errors, correlations, 0.0)
