"""Draws in the long tails of features, and weighs the features.

Counts and concentrations are often skewed. As z-scores, most of their rows then lie close
together, and a few outliers decide all distances and slopes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

# The curve is about straight within this many mean absolute deviations of the median, and
# logarithmic beyond. A normal feature is thus hardly changed.
_STRAIGHT_DEVIATIONS = 1.0
# Keeps the product below from overflowing. Its logarithm is far outside any training rows.
_LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Warp:
    """Each z-score becomes `(asinh((value - median) * steepness) - centre) * factor`.

    Attributes
    ----------
    median, steepness, centre, factor : float arrays of shape (n_features,)
        As fitted, the training rows get mean 0 and standard deviation 1 again.
    """

    median: np.ndarray
    steepness: np.ndarray
    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def fit(cls, scaled: np.ndarray) -> Self:
        """Learn the curve from z-scores of shape (n_rows, n_features)."""
        median = np.median(scaled, axis=0)
        steepness = _inverse(_STRAIGHT_DEVIATIONS * np.abs(scaled - median).mean(axis=0))
        curved = np.arcsinh((scaled - median) * steepness)
        return cls(median, steepness, curved.mean(axis=0), _inverse(curved.std(axis=0)))

    def apply(self, scaled: np.ndarray) -> np.ndarray:
        """Warp z-scores of shape (n_rows, n_features)."""
        bounded = scaled.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        return (np.arcsinh((bounded - self.median) * self.steepness) - self.centre) * self.factor

    def weighted(self, scales: np.ndarray) -> Self:
        """Return the warp that then multiplies each feature by its scale: (n_features,)."""
        return replace(self, factor=self.factor * scales)


def _inverse(spreads: np.ndarray) -> np.ndarray:
    """A constant feature gets 0, so that it stays unused."""
    return np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 0)
