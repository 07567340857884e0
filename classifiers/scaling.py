"""Imputation and scaling, fitted on training rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

ScalingMethod = Literal["none", "minmax", "zscore"]

# A column that varies by less than this share of its size holds rounding noise, not a feature.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Scaling:
    """Missing values become `fill`; then a value becomes `(value - centre) * factor`."""

    fill: np.ndarray
    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, method: ScalingMethod) -> "Scaling":
        missing = np.isnan(values)
        if missing.any():
            fill = np.nansum(values, axis=0) / np.maximum((~missing).sum(axis=0), 1)
            values = np.where(missing, fill, values)
        else:
            fill = values.mean(axis=0)
        if method == "none":
            return cls(fill, np.zeros_like(fill), np.ones_like(fill))
        low = values.min(axis=0)
        extent = values.max(axis=0) - low
        varies = extent > _ROUNDING * np.abs(fill)
        centre, spread = (low, extent) if method == "minmax" else (fill, values.std(axis=0))
        factor = np.divide(1, spread, out=np.zeros_like(fill), where=varies & (spread > 0))
        return cls(fill, centre, factor)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (np.where(np.isnan(values), self.fill, values) - self.centre) * self.factor
