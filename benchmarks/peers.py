"""The peers' searches, each set up as its documentation shows, against any fitness.

Each runs until it stops by itself or the fitness raises `Spent`.
"""

import contextlib
import random
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.base import BaseEstimator

from searchers import Archive

Fitness = Callable[[np.ndarray], float]
_POPULATION, _GENERATIONS = 40, 200


class Spent(BaseException):
    """The budget is used up. It is no `Exception`, so that no peer takes it for a failed fit."""


class _Columns(BaseEstimator):
    """For peers that insist on cross-validating: the one row that it sees lists its columns."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "_Columns":
        return self

    def __sklearn_tags__(self) -> object:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "classifier"
        return tags


def _as_data(fitness: Fitness, width: int) -> tuple[dict[str, object], np.ndarray, np.ndarray]:
    def scoring(_estimator: object, X: np.ndarray, _y: object) -> float:
        return fitness(np.isin(np.arange(width), X[0]))

    options = {"cv": [(np.array([0]), np.array([1]))], "scoring": scoring}
    return options, np.tile(np.arange(width), (2, 1)), np.array([0, 1])


def pygad_search(fitness: Fitness, width: int, seed: int) -> None:
    import pygad

    pygad.GA(
        num_generations=_GENERATIONS,
        sol_per_pop=_POPULATION,
        num_parents_mating=_POPULATION // 2,
        initial_population=np.random.default_rng(seed).integers(2, size=(_POPULATION, width)),
        gene_space=[0, 1],
        gene_type=int,
        fitness_func=lambda _ga, genes, _index: fitness(genes > 0),
        random_seed=seed,
        suppress_warnings=True,
    ).run()


def genetic_opt_search(fitness: Fitness, width: int, seed: int) -> None:
    from sklearn_genetic import GAFeatureSelectionCV

    # It has no seed of its own.
    random.seed(seed)
    np.random.seed(seed)
    options, values, labels = _as_data(fitness, width)
    with warnings.catch_warnings(action="ignore"):
        GAFeatureSelectionCV(
            _Columns(),
            population_size=_POPULATION,
            generations=_GENERATIONS,
            verbose=False,
            refit=False,
            **options,
        ).fit(values, labels)


def niapy_search(fitness: Fitness, width: int, seed: int) -> None:
    """As its feature-selection tutorial: a threshold of 0.5, and a small penalty on size."""
    from niapy.algorithms.basic import ArtificialBeeColonyAlgorithm
    from niapy.problems import Problem
    from niapy.task import Task

    class Subsets(Problem):
        def _evaluate(self, x: np.ndarray) -> float:
            return 0.99 * (1 - fitness(x > 0.5)) + 0.01 * np.mean(x > 0.5)

    task = Task(Subsets(width, 0, 1), max_evals=_POPULATION * _GENERATIONS)
    colony = ArtificialBeeColonyAlgorithm(seed=seed)
    colony.run(task)
    if colony.exception:
        raise colony.exception


def sequential_search(fitness: Fitness, width: int, seed: int) -> None:
    from sklearn.feature_selection import SequentialFeatureSelector

    options, values, labels = _as_data(fitness, width)
    SequentialFeatureSelector(_Columns(), tol=1e-9, **options).fit(values, labels)


PEERS = {
    "PyGAD": pygad_search,
    "sklearn-genetic-opt": genetic_opt_search,
    "NiaPy ABC": niapy_search,
    "scikit-learn SFS": sequential_search,
}


def peer_archive(
    name: str, score: Callable[[np.ndarray], list[float]], width: int, budget: int, seed: int
) -> Archive:
    """All that the peer scores. A subset that it proposes again costs it nothing."""
    archive = Archive(budget)

    def fitness(mask: np.ndarray) -> float:
        if not mask.any():
            return 0.0
        if archive.full:
            raise Spent
        if len(fresh := archive.unseen(mask[None])):
            archive.add(fresh, score(fresh))
        return archive.scores(mask[None])[0]

    with contextlib.suppress(Spent):
        PEERS[name](fitness, width, seed)
    return archive
