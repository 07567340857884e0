"""Transfer functions, which turn a continuous move into a subset.

The eight functions and their names are those of Mirjalili and Lewis (2013), "S-shaped versus
V-shaped transfer functions for binary particle swarm optimization".

- An S-shaped function, `s1` to `s4`, gives the probability that a feature is selected.
- A V-shaped function, `v1` to `v4`, gives the probability that a feature is flipped.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.special import erf

Transfer = Literal["s1", "s2", "s3", "s4", "v1", "v2", "v3", "v4"]

# Emary, Zawbaa and Hassanien (2016) take the sigmoid of 10 (x - 0.5). Without that, the
# positions 0 and 1 would select a feature with probabilities 0.5 and 0.73: nearly at random.
_STEEPNESS = 10
_MIDPOINT = 0.5


def _sigmoid(x: np.ndarray) -> np.ndarray:
    """Return 1 / (1 + exp(-x)), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(x / 2)


S_SHAPED: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "s1": lambda x: _sigmoid(2 * x),
    "s2": _sigmoid,
    "s3": lambda x: _sigmoid(x / 2),
    "s4": lambda x: _sigmoid(x / 3),
}
V_SHAPED: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "v1": lambda x: np.abs(erf(np.sqrt(np.pi) / 2 * x)),
    "v2": lambda x: np.abs(np.tanh(x)),
    "v3": lambda x: np.abs(x) / np.sqrt(1 + x**2),
    "v4": lambda x: np.abs(2 / np.pi * np.arctan(np.pi / 2 * x)),
}


def follow_velocities(
    masks: np.ndarray, velocities: np.ndarray, transfer: Transfer, rng: np.random.Generator
) -> np.ndarray:
    """Draw the subsets that some velocities lead to.

    Parameters
    ----------
    masks : bool array of shape (n_subsets, n_features)
        Where the individuals are. Left unchanged.
    velocities : float array of shape (n_subsets, n_features)
        The argument of the transfer function.
    transfer : str
        The name of the transfer function.
    rng : numpy.random.Generator

    Returns
    -------
    bool array of shape (n_subsets, n_features)
        Of any size, so they may need `Space.repair`.
    """
    draws = rng.random(masks.shape)
    if transfer in S_SHAPED:
        return draws < S_SHAPED[transfer](velocities)
    flips = draws < V_SHAPED[transfer](velocities)
    return masks ^ flips


def move_to_positions(
    masks: np.ndarray, positions: np.ndarray, transfer: Transfer, rng: np.random.Generator
) -> np.ndarray:
    """Draw the subsets that stand for some continuous positions.

    An S-shaped function gets 10 (position - 0.5). A V-shaped one gets the step from the mask
    to the position.

    Parameters
    ----------
    masks : bool array of shape (n_subsets, n_features)
        Where the individuals are. Left unchanged.
    positions : float array of shape (n_subsets, n_features)
        Where the continuous algorithm sends them. 0 means left out and 1 means selected.
        A position beyond these bounds is clipped.
    transfer : str
        The name of the transfer function.
    rng : numpy.random.Generator

    Returns
    -------
    bool array of shape (n_subsets, n_features)
        Of any size, so they may need `Space.repair`.
    """
    positions = positions.clip(0, 1)
    if transfer in S_SHAPED:
        return follow_velocities(masks, _STEEPNESS * (positions - _MIDPOINT), transfer, rng)
    return follow_velocities(masks, positions - masks, transfer, rng)
