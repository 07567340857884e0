"""Every subset that a search has scored."""

from collections.abc import Sequence

import numpy as np

from searchers.parsimony import Parsimony


class Archive:
    """Holds up to `capacity` distinct subsets with their scores."""

    def __init__(self, capacity: int, parsimony: Parsimony | None = None) -> None:
        self.capacity, self._parsimony = capacity, parsimony
        self._scores: dict[bytes, float] = {}
        self._by_size: dict[int, tuple[float, np.ndarray]] = {}
        self._top = -np.inf
        self.history: list[tuple[int, float]] = []
        """After each batch: the subsets scored so far and the best score so far."""

    def __len__(self) -> int:
        return len(self._scores)

    @property
    def full(self) -> bool:
        return len(self) >= self.capacity

    @property
    def best_by_size(self) -> dict[int, float]:
        return {size: self._by_size[size][0] for size in sorted(self._by_size)}

    @property
    def best_score(self) -> float:
        return self._top

    @property
    def best_mask(self) -> np.ndarray:
        """The smallest subset with the best merit; of several, the first found."""
        masks = np.array([self._by_size[size][1] for size in sorted(self._by_size)])
        return masks[self.merits(masks).argmax()]

    def unseen(self, masks: np.ndarray) -> np.ndarray:
        """The distinct masks without a score, as many as there is room for."""
        fresh = {key: row for row, key in enumerate(keys(masks)) if key not in self._scores}
        return masks[list(fresh.values())[: self.capacity - len(self)]]

    def add(self, masks: np.ndarray, scores: Sequence[float] | np.ndarray) -> None:
        values = np.asarray(scores, dtype=float)
        if not np.isfinite(values).all():
            raise FloatingPointError("the fitness of a subset is not a finite number")
        listed = values.tolist()
        self._scores.update(zip(keys(masks), listed, strict=True))
        for row, (size, score) in enumerate(zip(masks.sum(axis=1).tolist(), listed, strict=True)):
            if size not in self._by_size or score > self._by_size[size][0]:
                self._by_size[size] = score, masks[row].copy()
        self._top = max([self._top, *listed])
        self.history.append((len(self), self._top))

    def scores(self, masks: np.ndarray) -> np.ndarray:
        return np.array([self._scores[key] for key in keys(masks)])

    def merits(self, masks: np.ndarray) -> np.ndarray:
        """What steers the searcher: the scores, less any price on size."""
        if self._parsimony is None:
            return self.scores(masks)
        return self.scores(masks) - self._parsimony.price(masks.sum(axis=1), self._top)


def keys(masks: np.ndarray) -> list[bytes]:
    """A hashable key for each mask."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    return packed.view(f"V{packed.shape[1]}").ravel().tolist()
