"""The distance that both neighbour searches compute, to the last bit.

It is the float32 sum, in column order, of `min(((a - b) * factor) ** 2, TERM_CAP)`. Subtracting
before scaling keeps equal gaps equal, so that true ties stay ties. Ties go to the earlier row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from classifiers.kernel import Folds
from classifiers.simd import Vector, minimum, splat

# The most that one feature adds to a distance, so that no sum overflows float32.
TERM_CAP = np.float32(1e30)
# Beyond any real distance. It marks a row that must not become a neighbour.
FAR = np.float32(1e37)

# Without scaling, the widest column is stretched to this. Its squares stay below `TERM_CAP`, and
# those of far narrower columns do not underflow.
_UNSCALED_REACH = 2.0**40
# Values lie within ±1. A fold that never saw a column may impute far outside that.
_LARGEST_FILL = 1e6
# Any central value serves as a column's origin, so a sample of about this many rows will do.
_ORIGIN_SAMPLE_ROWS = 256


@dataclass(frozen=True)
class Geometry:
    """A table in float32, with each fold's imputation and scaling in the same units.

    Attributes
    ----------
    values : float32 array of shape (n_rows, n_features)
        Within ±1. NaN marks a missing value.
    fills : float32 array of shape (n_folds, n_features)
        What each fold puts in place of a missing value.
    factors : float32 array of shape (n_folds, n_features)
        What each fold multiplies a difference by.
    """

    values: np.ndarray
    fills: np.ndarray
    factors: np.ndarray

    @classmethod
    def from_folds(cls, folds: Folds) -> Self:
        """Shift and scale each column so that float32 loses as little of it as possible.

        Neither step changes which rows are nearest.

        Parameters
        ----------
        folds : Folds
        """
        origin = _middle_values(folds.values)
        shifted = folds.values - origin
        reach = np.fmax.reduce(np.abs(shifted), axis=0, initial=0)
        # The next power of two, since dividing by one rounds nothing.
        _, exponent = np.frexp(reach)
        unit = np.ldexp(1.0, exponent)

        factors = np.array([scaling.factor for scaling in folds.scalings]) * unit
        factors[:, reach == 0] = 0
        if folds.scaling == "none":
            factors *= _UNSCALED_REACH / unit.max()
        fills = (np.array([scaling.fill for scaling in folds.scalings]) - origin) / unit
        return cls(
            values=np.ascontiguousarray(shifted / unit, dtype=np.float32),
            fills=fills.clip(-_LARGEST_FILL, _LARGEST_FILL).astype(np.float32),
            factors=factors.clip(0, TERM_CAP).astype(np.float32),
        )


@njit(inline="always")
def distance_term(a: Vector, b: Vector, factor: Vector) -> Vector:
    """Return what one feature adds to the squared distances of eight pairs of rows.

    Parameters
    ----------
    a, b : vectors
        The feature's values in the two rows of each pair, imputed.
    factor : vector
        The feature's scale in each pair's fold.
    """
    gap = (a - b) * factor
    return minimum(gap * gap, splat(TERM_CAP))


def membership(row_sets: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
    """Return which rows are in each set.

    Parameters
    ----------
    row_sets : sequence of int arrays
        Such as the training rows of each fold.
    n_rows : int

    Returns
    -------
    bool array of shape (n_sets, n_rows)
    """
    is_member = np.zeros((len(row_sets), n_rows), bool)
    for index, rows in enumerate(row_sets):
        is_member[index, rows] = True
    return is_member


def _middle_values(values: np.ndarray) -> np.ndarray:
    """Return a central value that occurs in each column, so that whole numbers stay whole."""
    stride = max(1, len(values) // _ORIGIN_SAMPLE_ROWS)
    # NaN sorts last.
    ordered = np.sort(values[::stride], axis=0)
    middle = (~np.isnan(ordered)).sum(axis=0) // 2
    return np.nan_to_num(ordered[middle, np.arange(values.shape[1])])
