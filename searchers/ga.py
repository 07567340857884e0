"""A binary genetic algorithm."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from searchers.base import Searcher, SearcherSettings, ranking
from searchers.space import Space


class GASettings(SearcherSettings):
    population: int = Field(40, ge=2, le=100_000)
    generations: int = Field(40, ge=1)
    patience: int = Field(10, ge=1, description="generations without gain before it stops")
    elite: int = Field(1, ge=0, description="best individuals that survive unchanged")
    tournament: int = Field(3, ge=1, le=1000, description="contenders for each parent")
    crossover: float = Field(0.9, ge=0, le=1, description="share of children with two parents")
    mutation: float | None = Field(None, ge=0, le=1, description="per feature; default 1/features")
    local: bool = Field(False, description="start small, and mutate by one add, drop or swap")

    @model_validator(mode="after")
    def _leaves_room_for_children(self) -> Self:
        if self.elite >= self.population:
            raise ValueError(f"elite ({self.elite}) must be below population ({self.population})")
        return self


class GeneticAlgorithm(Searcher):
    """Genetic algorithm: elitism, tournament selection, uniform crossover, bit-flip mutation."""

    Settings = GASettings
    settings: GASettings

    def __init__(self, space: Space, seed: int, **options: Any) -> None:
        super().__init__(space, seed, **options)
        if self.settings.local:
            self._population = space.sample_small(self.settings.population, self.rng)
        else:
            coins = self.rng.random((self.settings.population, space.n_features)) < 0.5
            self._population = space.repair(coins, self.rng)
        self._best = -np.inf
        self._generation = self._last_gain = 0

    @property
    def most_subsets(self) -> int:
        return self.settings.population * self.settings.generations

    def ask(self) -> np.ndarray:
        return self._population

    def tell(self, scores: np.ndarray) -> None:
        self._generation += 1
        if scores.max() > self._best:
            self._best, self._last_gain = scores.max(), self._generation
        self.done = (
            self._generation >= self.settings.generations
            or self._generation - self._last_gain >= self.settings.patience
        )
        ranked = self._population[ranking(self._population, scores)]
        self._population = np.concatenate([ranked[: self.settings.elite], self._breed(ranked)])

    def _breed(self, ranked: np.ndarray) -> np.ndarray:
        settings, rng, width = self.settings, self.rng, self.space.n_features
        count = settings.population - settings.elite
        winners = rng.integers(len(ranked), size=(settings.tournament, 2, count)).min(axis=0)
        mothers, fathers = ranked[winners]
        crossed = rng.random((count, 1)) < settings.crossover
        children = np.where(crossed & (rng.random((count, width)) < 0.5), fathers, mothers)
        if settings.local:
            return self.space.nudge(children, rng)
        rate = 1 / width if settings.mutation is None else settings.mutation
        return self.space.repair(children ^ (rng.random((count, width)) < rate), rng)
