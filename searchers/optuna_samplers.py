"""TPE and NSGA-II, through Optuna's ask and tell."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from searchers.base import SearcherSettings
from searchers.scripted import Script, ScriptedSearcher


def quiet_optuna() -> Any:
    """Imported late, since most studies do without it."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


class _OptunaSearcher(ScriptedSearcher):
    """A trial is a yes or no for each feature, or, for small subsets, a feature for each slot."""

    idle_limit = 20

    @abstractmethod
    def _open(self, optuna: Any, seed: int) -> tuple[Any, int]:
        """The study, and the trials in a batch."""

    @abstractmethod
    def _objectives(self, mask: np.ndarray, score: float) -> list[float]: ...

    def script(self) -> Script:
        optuna, space = quiet_optuna(), self.space
        study, batch = self._open(optuna, int(self.rng.integers(2**31)))
        choice, width = optuna.distributions.CategoricalDistribution, space.n_features
        by_slot = space.max_features < width / 2
        if by_slot:
            # The choice `width` leaves a slot empty.
            sizes = [width + (slot >= space.min_features) for slot in range(space.max_features)]
        else:
            sizes = [2] * width
        distributions = {str(gene): choice(range(size)) for gene, size in enumerate(sizes)}
        while True:
            trials = [study.ask(distributions) for _ in range(batch)]
            genes = np.array([[p[g] for g in distributions] for p in (t.params for t in trials)])
            masks = np.zeros((batch, width + 1), bool)
            if by_slot:
                np.put_along_axis(masks, genes, True, axis=1)
            else:
                masks[:, :width] = genes
            masks = space.repair(masks[:, :width], self.rng)
            scores = yield masks
            for trial, mask, score in zip(trials, masks, scores, strict=True):
                study.tell(trial, self._objectives(mask, float(score)))


class TPESettings(SearcherSettings):
    batch: int = Field(8, ge=1, le=10_000)
    startup: int = Field(24, ge=1, description="random subsets before the model is used")


class TPE(_OptunaSearcher):
    """Tree-structured Parzen estimator: costly proposals, for costly classifiers."""

    Settings = TPESettings

    @property
    def default_budget(self) -> int:
        return 200

    def _open(self, optuna: Any, seed: int) -> tuple[Any, int]:
        sampler = optuna.samplers.TPESampler(n_startup_trials=self.settings.startup, seed=seed)
        return optuna.create_study(sampler=sampler, direction="maximize"), self.settings.batch

    def _objectives(self, mask: np.ndarray, score: float) -> list[float]:
        return [score]


class NSGA2Settings(SearcherSettings):
    population: int = Field(40, ge=2, le=10_000)


class NSGA2(_OptunaSearcher):
    """NSGA-II: seeks the best score at every subset size at once."""

    Settings = NSGA2Settings

    def _open(self, optuna: Any, seed: int) -> tuple[Any, int]:
        population = self.settings.population
        sampler = optuna.samplers.NSGAIISampler(population_size=population, seed=seed)
        return optuna.create_study(sampler=sampler, directions=["maximize", "minimize"]), population

    def _objectives(self, mask: np.ndarray, score: float) -> list[float]:
        return [score, float(mask.sum())]
