"""A base for searchers that read best as one script with phases."""

from abc import abstractmethod
from collections.abc import Generator
from functools import cached_property

import numpy as np

from searchers.base import Searcher

Script = Generator[np.ndarray, np.ndarray, None]


class ScriptedSearcher(Searcher):
    _asked: np.ndarray | None = None

    @abstractmethod
    def script(self) -> Script:
        """Yield batches of masks and receive their scores."""

    @cached_property
    def _running(self) -> Script:
        return self.script()

    def ask(self) -> np.ndarray:
        if self._asked is None:
            self._asked = next(self._running)
        return self._asked

    def tell(self, scores: np.ndarray) -> None:
        try:
            self._asked = self._running.send(scores)
        except StopIteration:
            self.done = True
