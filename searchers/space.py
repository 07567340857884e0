"""The subsets that a search may propose."""

import math
from dataclasses import dataclass, field

import numpy as np

_SMALL = 30


@dataclass(frozen=True)
class Space:
    """Subsets of `n_features` that have from `min_features` to `max_features` members.

    `weights`, if given, say how promising each feature is. A searcher may ignore them.
    """

    n_features: int
    min_features: int
    max_features: int
    weights: np.ndarray | None = field(default=None, compare=False)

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

    def sample_small(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Subsets of few features, at random.

        With weights, promising features come oftener. A fifth of the subsets are then the most
        promising features alone, and a fifth are ever longer runs of them.
        """
        largest = min(self.max_features, self.min_features + _SMALL)
        sizes = np.exp(rng.uniform(np.log(self.min_features), np.log(largest + 1), count))
        priorities = self._luck(count, rng)
        if self.weights is not None:
            share = min(count // 5, self.n_features)
            leaders = np.argsort(-self.weights, kind="stable")[:share]
            priorities[np.arange(share), leaders], sizes[:share] = np.inf, 1
            priorities[share : 2 * share] = self.weights
            sizes[share : 2 * share] = np.geomspace(2, largest, share).round()
        return _highest(priorities, sizes.astype(int).clip(self.min_features, largest))

    def nudge(self, masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each mask with one feature added, dropped or swapped. Promising ones come in oftener."""
        masks, rows, move = masks.copy(), np.arange(len(masks)), rng.integers(3, size=len(masks))
        incoming = np.where(masks, -np.inf, self._luck(len(masks), rng)).argmax(axis=1)
        outgoing = (masks * rng.random(masks.shape)).argmax(axis=1)
        masks[rows[move != 0], outgoing[move != 0]] = False
        masks[rows[move != 1], incoming[move != 1]] = True
        return self.repair(masks, rng)

    def _luck(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Taking the highest of these draws features in proportion to their weights."""
        waits = rng.standard_exponential((count, self.n_features))
        return -waits if self.weights is None else -waits / self.weights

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
