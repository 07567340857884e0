"""Karaboğa's artificial bee colony, on subsets."""

import numpy as np
from pydantic import Field

from searchers.base import SearcherSettings, merit
from searchers.scripted import Script, ScriptedSearcher


class ABCSettings(SearcherSettings):
    sources: int = Field(10, ge=2, le=10_000, description="food sources, each with an employed bee")
    onlookers: int = Field(10, ge=1, le=10_000)
    limit: int = Field(100, ge=1, description="failed trials before a source is abandoned")
    iterations: int = Field(80, ge=1)


class BeeColony(ScriptedSearcher):
    """Artificial bee colony: employed bees, onlookers and scouts, each phase a batch."""

    Settings = ABCSettings
    settings: ABCSettings

    @property
    def most_subsets(self) -> int:
        bees = self.settings.sources + self.settings.onlookers + 1
        return self.settings.sources + self.settings.iterations * bees

    def script(self) -> Script:
        settings = self.settings
        self._sources = self.space.sample(settings.sources, self.rng)
        self._nectar = np.array((yield self._sources.copy()), dtype=float)
        self._trials = np.zeros(settings.sources, int)
        for _ in range(settings.iterations):
            yield from self._forage(np.arange(settings.sources))
            yield from self._forage(self._dance())
            if self._trials.max() >= settings.limit:
                spent, scouted = self._trials.argmax(), self.space.sample(1, self.rng)
                [self._nectar[spent]] = yield scouted
                self._sources[spent], self._trials[spent] = scouted[0], 0

    def _dance(self) -> np.ndarray:
        """The sources that the onlookers visit, the richer the likelier."""
        surplus = self._nectar - self._nectar.min()
        appeal = 0.1 + 0.9 * surplus / (surplus.max() or 1)
        return self.rng.choice(len(appeal), self.settings.onlookers, p=appeal / appeal.sum())

    def _forage(self, visited: np.ndarray) -> Script:
        neighbours = self._neighbours(visited)
        scores = yield neighbours
        for source, mask, score in zip(visited, neighbours, scores, strict=True):
            new, old = merit(mask, score), merit(self._sources[source], self._nectar[source])
            self._trials[source] = 0 if new > old else self._trials[source] + 1
            if new >= old:
                self._sources[source], self._nectar[source] = mask, score

    def _neighbours(self, visited: np.ndarray) -> np.ndarray:
        """v = x + φ(x - partner) on subsets: add, drop or swap one feature.

        Half the bees move towards a partner, by preferring a feature on which the two differ.
        """
        rng, count, bees = self.rng, len(self._sources), np.arange(len(visited))
        masks = self._sources[visited]
        partners = self._sources[(visited + rng.integers(1, count, len(bees))) % count]
        preference = 1 + rng.random(masks.shape)
        preference += (masks != partners) & (rng.random((len(bees), 1)) < 0.5)
        incoming, outgoing = (preference * ~masks).argmax(1), (preference * masks).argmax(1)
        sizes, move = masks.sum(axis=1), rng.integers(3, size=len(bees))
        only_add = (move == 0) & (sizes < self.space.max_features)
        only_drop = (move == 1) & (sizes > self.space.min_features)
        masks[bees[~only_add], outgoing[~only_add]] = False
        masks[bees[~only_drop], incoming[~only_drop]] = True
        return self.space.repair(masks, rng)
