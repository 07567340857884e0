"""The ask and tell interface."""

import sys
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from searchers.space import Space


class SearcherSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Searcher(ABC):
    """Proposes subsets in batches. All its randomness comes from `self.rng`."""

    Settings: ClassVar[type[SearcherSettings]] = SearcherSettings
    idle_limit: ClassVar[int] = 1000
    """After this many batches in a row with nothing new, the searcher has converged."""

    def __init__(self, space: Space, seed: int, **options: Any) -> None:
        self.space = space
        self.rng = np.random.default_rng(seed)
        self.settings: Any = self.Settings(**options)
        self.done = False

    @property
    def default_budget(self) -> int:
        """The most distinct subsets to score when the user sets no budget."""
        return self.most_subsets if self.most_subsets < sys.maxsize else 1600

    @property
    def most_subsets(self) -> int:
        """How many it proposes at most before it stops by itself."""
        return sys.maxsize

    @abstractmethod
    def ask(self) -> np.ndarray:
        """Boolean masks within the space, shaped (subset, feature)."""

    @abstractmethod
    def tell(self, scores: np.ndarray) -> None:
        """Take the scores of the masks last asked. Higher is better. May set `done`."""


def ranking(masks: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Indices from best to worst. Among equal scores the smaller subset wins."""
    return np.lexsort((masks.sum(axis=1), -scores))


def merit(mask: np.ndarray, score: float) -> tuple[float, int]:
    """A key that is greater for the better subset, in the order of `ranking`."""
    return float(score), -int(np.count_nonzero(mask))
