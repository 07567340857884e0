"""Sequential floating forward selection (Pudil, Novovičová and Kittler 1994)."""

import numpy as np
from pydantic import Field

from searchers.base import SearcherSettings
from searchers.scripted import Script, ScriptedSearcher


class SequentialSettings(SearcherSettings):
    floating: bool = Field(True, description="drop features again where that beats the record")
    patience: int = Field(5, ge=1, description="features added without gain before it stops")


class FloatingSelection(ScriptedSearcher):
    """Sequential floating forward selection."""

    Settings = SequentialSettings
    settings: SequentialSettings

    @property
    def default_budget(self) -> int:
        return max(1600, 50 * self.space.n_features)

    def script(self) -> Script:
        # The order settles ties, and is a fair sample if the budget ends within a step.
        order = self.rng.permutation(self.space.n_features)
        chosen, records = np.zeros(len(order), bool), dict[int, float]()
        while (size := int(chosen.sum())) < self.space.max_features:
            peak = max(records, key=lambda n: (records[n], -n), default=0)
            if size - max(peak, self.space.min_features) >= self.settings.patience:
                return
            larger = _flipped(chosen, order[~chosen[order]])
            scores = yield self._filled(larger, order)
            chosen, size = larger[scores.argmax()], size + 1
            records[size] = max(scores.max(), records.get(size, -np.inf))
            while self.settings.floating and size > 2:
                smaller = _flipped(chosen, order[chosen[order]])
                scores = yield self._filled(smaller, order)
                if scores.max() <= records[size - 1]:
                    break
                chosen, size = smaller[scores.argmax()], size - 1
                records[size] = scores.max()

    def _filled(self, masks: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Below `min_features`, the same stand-in features make up the number."""
        lacking = self.space.min_features - masks[0].sum()
        if lacking <= 0:
            return masks
        filled = masks.copy()
        filled[:, order] |= np.cumsum(~masks[:, order], axis=1) <= lacking
        return filled


def _flipped(mask: np.ndarray, features: np.ndarray) -> np.ndarray:
    """A copy of the mask for each of the features, with that one flipped."""
    masks = np.tile(mask, (len(features), 1))
    masks[np.arange(len(features)), features] ^= True
    return masks
