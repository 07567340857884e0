"""The distance that both neighbour searches compute, to the last bit.

It is the float32 sum, in column order, of `min(((a - b) * factor) ** 2, TERM_CAP)`. Subtracting
before scaling keeps equal gaps equal, so that true ties stay ties. Ties go to the earlier row.
"""

from dataclasses import dataclass

import numpy as np

from classifiers.kernel import Folds

TERM_CAP = np.float32(1e30)
FAR = np.float32(1e37)


@dataclass(frozen=True)
class Geometry:
    """The table in float32, and each fold's `fills` and `factors` in the same units."""

    values: np.ndarray
    fills: np.ndarray
    factors: np.ndarray

    @classmethod
    def of(cls, folds: Folds) -> "Geometry":
        # Neither step changes which rows are nearest. They only fit the values into float32.
        origin = _middle_values(folds.values)
        shifted = folds.values - origin
        reach = np.fmax.reduce(np.abs(shifted), axis=0, initial=0)
        unit = np.ldexp(1.0, np.frexp(reach)[1])
        factors = np.array([scaling.factor for scaling in folds.scalings]) * unit * (reach > 0)
        if folds.scaling == "none":
            factors *= 2.0**40 / unit.max()
        fills = (np.array([scaling.fill for scaling in folds.scalings]) - origin) / unit
        return cls(
            np.ascontiguousarray(shifted / unit, dtype=np.float32),
            fills.clip(-1e6, 1e6).astype(np.float32),
            factors.clip(0, TERM_CAP).astype(np.float32),
        )


def _middle_values(values: np.ndarray) -> np.ndarray:
    """A central value that occurs in each column, so that whole numbers stay whole."""
    ordered = np.sort(values[:: max(1, len(values) // 256)], axis=0)
    middle = (~np.isnan(ordered)).sum(axis=0) // 2
    return np.nan_to_num(ordered[middle, np.arange(values.shape[1])])
