"""What a seed decides before training: the initial weights, and which rows share a batch.

The kernel and the estimator both draw here, so one seed means the same to both.
"""

import numpy as np

from classifiers.mlp.settings import MLPSettings
from classifiers.networks.blocks import Blocks, split_into_blocks

# Two independent streams, so that the number of features cannot change the batches.
_WEIGHT_STREAM = 0
_ROW_STREAM = 1


def draw_weights(n_features: int, n_hidden: int, n_classes: int, seed: int) -> np.ndarray:
    """Draw the numbers that `network.initialise` scales into initial weights.

    Each feature has its own row, so it starts alike in every subset. Two subsets then differ in
    score by their features more than by chance.

    Parameters
    ----------
    n_features, n_hidden, n_classes : int
        The numbers of features in the table, of hidden units and of classes.
    seed : int

    Returns
    -------
    float array of shape (1 + n_classes + n_features, n_hidden)
        Uniform between -1 and 1. The rows are for the bias, each class and each feature.
    """
    rng = np.random.default_rng([seed, _WEIGHT_STREAM])
    return rng.uniform(-1, 1, (1 + n_classes + n_features, n_hidden))


def draw_batches(
    values: np.ndarray, labels: np.ndarray, settings: MLPSettings, seed: int
) -> tuple[Blocks, Blocks]:
    """Shuffle the rows, set the validation rows aside, and split the rest into batches.

    Parameters
    ----------
    values : float array of shape (n_rows, n_features)
    labels : int array of shape (n_rows,)
    settings : MLPSettings
        It gives the size of a batch, and the share of rows for validation.
    seed : int

    Returns
    -------
    train : Blocks
        Each block is one batch.
    validation : Blocks
        It has no blocks if early stopping is off.
    """
    order = np.random.default_rng([seed, _ROW_STREAM]).permutation(len(labels))
    n_validation = round(settings.validation * len(labels))
    validation, train = np.split(order, [n_validation])
    return (
        split_into_blocks(values[train], labels[train], settings.batch),
        split_into_blocks(values[validation], labels[validation]),
    )
