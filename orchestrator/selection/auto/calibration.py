"""Turns a classifier's margins into probabilities, by Platt's (1999) method for several classes."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

# The slope stays positive, so that the order of the margins is kept however little they say.
_SLOPE_LIMITS = (0.01, 1000.0)
# Each class's offset is expected within about this much of the logarithm of its prevalence.
_OFFSET_SD = 0.5


def calibrate(
    margins: np.ndarray, labels: np.ndarray, priors: np.ndarray, n_draws: int
) -> tuple[float, np.ndarray]:
    """Return the slope and offsets for which `softmax(slope * margins + offsets)` is calibrated.

    Parameters
    ----------
    margins : float array of shape (n_predictions, n_classes)
        For rows that the classifier was not trained on.
    labels : int array of shape (n_predictions,)
    priors : float array of shape (n_classes,)
        The share of each class among all rows. All are above 0.
    n_draws : int
        How many times each row was predicted. The repeats add no evidence.

    Returns
    -------
    slope : float
    offsets : float array of shape (n_classes,)
    """
    n_classes = len(priors)
    counts = np.bincount(labels, minlength=n_classes)
    row_weights = priors[labels] / counts[labels] * len(labels) / n_draws
    middle = class_balanced_weights(labels) @ margins
    centred = margins - middle
    # One made-up row for each class, spread as the priors are, keeps separable classes from giving
    # probabilities of 1.
    doubt = n_classes / (row_weights.sum() + n_classes)
    aims = (1 - doubt) * np.eye(n_classes)[labels] + doubt * priors

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slope, shifts = np.exp(parameters[0]), parameters[1:]
        log_shares = log_softmax(slope * centred + np.log(priors) + shifts, axis=1)
        loss = -row_weights @ np.sum(aims * log_shares, axis=1)
        errors = row_weights[:, None] * (np.exp(log_shares) - aims)
        by_shift = errors.sum(axis=0) + shifts / _OFFSET_SD**2
        gradient = np.array([slope * np.vdot(errors, centred), *by_shift])
        return loss + shifts @ shifts / (2 * _OFFSET_SD**2), gradient

    bounds = [tuple(np.log(_SLOPE_LIMITS)), *[(None, None)] * n_classes]
    found = minimize(loss_and_gradient, np.zeros(1 + n_classes), jac=True, bounds=bounds).x
    slope = float(np.exp(found[0]))
    return slope, np.log(priors) + found[1:] - slope * middle


def class_balanced_weights(labels: np.ndarray) -> np.ndarray:
    """Return a weight for each row. They add up to 1, and each class has the same share."""
    counts = np.bincount(labels)
    return 1 / counts[labels] / np.count_nonzero(counts)
