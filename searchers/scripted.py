"""A base class for searchers that read best as one generator with phases."""

from abc import abstractmethod
from collections.abc import Generator
from functools import cached_property

import numpy as np

from searchers.base import Searcher

Script = Generator[np.ndarray, np.ndarray, None]
"""Yields masks of shape (n_subsets, n_features), and is sent scores of shape (n_subsets,)."""


class ScriptedSearcher(Searcher):
    """Implements `ask` and `tell` for a subclass that writes `script` instead.

    The generator remembers which phase the algorithm is in, so the subclass need not::

        def script(self):
            masks = self.space.sample(10, self.rng)
            scores = yield masks
            best = masks[[scores.argmax()]]
            yield self.space.nudge(best, self.rng)
    """

    _next_batch: np.ndarray | None = None

    @abstractmethod
    def script(self) -> Script:
        """Run the algorithm. Each `yield` of masks evaluates to their scores.

        Yields
        ------
        bool array of shape (n_subsets, n_features)
            The next batch. The search ends when the generator does.
        """

    @cached_property
    def _generator(self) -> Script:
        return self.script()

    def ask(self) -> np.ndarray:
        if self._next_batch is None:
            self._next_batch = next(self._generator)
        return self._next_batch

    def tell(self, scores: np.ndarray) -> None:
        try:
            self._next_batch = self._generator.send(scores)
        except StopIteration:
            self.done = True
