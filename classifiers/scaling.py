"""Imputation and scaling, fitted on training rows."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

ScalingMethod = Literal["none", "minmax", "zscore"]

# A column that varies by less than this share of its size holds rounding noise, not a feature.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Scaling:
    """Missing values become `fill`. Then each value becomes `(value - centre) * factor`.

    Attributes
    ----------
    fill : float array of shape (n_features,)
        The mean of each feature's known values, or 0 if it has none.
    centre, factor : float arrays of shape (n_features,)
        When scaling is on, a constant feature has the factor 0, so that no model can use it.
    """

    fill: np.ndarray
    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, method: ScalingMethod) -> Self:
        """Learn the imputation and the scaling.

        Parameters
        ----------
        values : float array of shape (n_rows, n_features)
            The training rows. NaN marks a missing value.
        method : {"zscore", "minmax", "none"}
            Scale to mean 0 and standard deviation 1, scale to the range 0 to 1, or only impute.
        """
        missing = np.isnan(values)
        if missing.any():
            n_known = (~missing).sum(axis=0)
            fill = np.nansum(values, axis=0) / np.maximum(n_known, 1)
            values = np.where(missing, fill, values)
        else:
            fill = values.mean(axis=0)
        if method == "none":
            return cls(fill, np.zeros_like(fill), np.ones_like(fill))

        lowest = values.min(axis=0)
        extent = values.max(axis=0) - lowest
        if method == "minmax":
            centre = lowest
            spread = extent
        else:
            centre = fill
            spread = values.std(axis=0)
        varies = (extent > _ROUNDING * np.abs(fill)) & (spread > 0)
        factor = np.divide(1, spread, out=np.zeros_like(fill), where=varies)
        return cls(fill, centre, factor)

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return rows imputed and scaled.

        Parameters
        ----------
        values : float array of shape (n_rows, n_features)
            NaN marks a missing value.

        Returns
        -------
        float array of shape (n_rows, n_features)
        """
        imputed = np.where(np.isnan(values), self.fill, values)
        return (imputed - self.centre) * self.factor
