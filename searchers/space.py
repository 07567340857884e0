"""The subsets that a search may propose."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Space:
    """Subsets of `n_features` that have from `min_features` to `max_features` members."""

    n_features: int
    min_features: int
    max_features: int

    def __post_init__(self) -> None:
        if not 1 <= self.min_features <= self.max_features <= self.n_features:
            raise ValueError(
                "expected 1 <= min_features <= max_features <= n_features, got "
                f"{self.min_features}, {self.max_features} and {self.n_features}"
            )

    def count(self, limit: int) -> int:
        """The number of subsets, or `limit` if there are more."""
        total = 0
        for size in range(self.min_features, self.max_features + 1):
            total += math.comb(self.n_features, size)
            if total >= limit:
                return limit
        return total

    def contains(self, masks: np.ndarray) -> np.ndarray:
        sizes = masks.sum(axis=-1)
        return (sizes >= self.min_features) & (sizes <= self.max_features)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random subsets, with every allowed size equally likely."""
        sizes = rng.integers(self.min_features, self.max_features + 1, count)
        return _highest(rng.random((count, self.n_features)), sizes)

    def repair(self, masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Add or drop random features until each mask has an allowed size."""
        outside = ~self.contains(masks)
        if not outside.any():
            return masks
        broken, masks = masks[outside], masks.copy()
        sizes = broken.sum(axis=1).clip(self.min_features, self.max_features)
        masks[outside] = _highest(broken + rng.random(broken.shape), sizes)
        return masks


def _highest(priorities: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    masks = np.empty(priorities.shape, bool)
    leading = np.arange(priorities.shape[1]) < sizes[:, None]
    np.put_along_axis(masks, np.argsort(-priorities, axis=1, kind="stable"), leading, axis=1)
    return masks
