"""The peers' searches, each set up as its documentation shows, against any fitness.

Each takes a fitness, the number of features and a seed. It runs until it stops by itself or the
fitness raises `Spent`.
"""

import contextlib
import random
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.base import BaseEstimator

from searchers import Archive

Fitness = Callable[[np.ndarray], float]
"""The score of one subset, from a bool mask of shape (n_features,). Higher is better."""

_POPULATION = 40
# Far more than a budget allows, so that the budget ends the search.
_GENERATIONS = 200
# From NiaPy's feature-selection tutorial.
_NIAPY_THRESHOLD = 0.5
_NIAPY_SIZE_WEIGHT = 0.01
# The sequential search goes on while a further feature gains anything at all.
_LEAST_GAIN = 1e-9


class Spent(BaseException):
    """The budget is used up. It is no `Exception`, so that no peer takes it for a failed fit."""


class _Columns(BaseEstimator):
    """For peers that insist on cross-validating: the one row that it sees lists its columns."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "_Columns":
        """Learn nothing."""
        return self

    def __sklearn_tags__(self) -> object:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "classifier"
        return tags


def _as_data(fitness: Fitness, n_features: int) -> tuple[dict[str, object], np.ndarray, np.ndarray]:
    """Return the options, values and labels with which a peer's cross-validation is `fitness`."""

    def scoring(_estimator: object, X: np.ndarray, _y: object) -> float:
        return fitness(np.isin(np.arange(n_features), X[0]))

    options = {"cv": [(np.array([0]), np.array([1]))], "scoring": scoring}
    values = np.tile(np.arange(n_features), (2, 1))
    labels = np.array([0, 1])
    return options, values, labels


def pygad_search(fitness: Fitness, n_features: int, seed: int) -> None:
    """Search with PyGAD's genetic algorithm."""
    import pygad

    pygad.GA(
        num_generations=_GENERATIONS,
        sol_per_pop=_POPULATION,
        num_parents_mating=_POPULATION // 2,
        initial_population=np.random.default_rng(seed).integers(2, size=(_POPULATION, n_features)),
        gene_space=[0, 1],
        gene_type=int,
        fitness_func=lambda _ga, genes, _index: fitness(genes > 0),
        random_seed=seed,
        suppress_warnings=True,
    ).run()


def genetic_opt_search(fitness: Fitness, n_features: int, seed: int) -> None:
    """Search with the genetic algorithm of sklearn-genetic-opt."""
    from sklearn_genetic import GAFeatureSelectionCV

    # It has no seed of its own.
    random.seed(seed)
    np.random.seed(seed)
    options, values, labels = _as_data(fitness, n_features)
    with warnings.catch_warnings(action="ignore"):
        GAFeatureSelectionCV(
            _Columns(),
            population_size=_POPULATION,
            generations=_GENERATIONS,
            verbose=False,
            refit=False,
            **options,
        ).fit(values, labels)


def niapy_search(fitness: Fitness, n_features: int, seed: int) -> None:
    """Search with NiaPy's artificial bee colony, which minimises error and a little of size."""
    from niapy.algorithms.basic import ArtificialBeeColonyAlgorithm
    from niapy.problems import Problem
    from niapy.task import Task

    class Subsets(Problem):
        def _evaluate(self, x: np.ndarray) -> float:
            mask = x > _NIAPY_THRESHOLD
            error = 1 - fitness(mask)
            return (1 - _NIAPY_SIZE_WEIGHT) * error + _NIAPY_SIZE_WEIGHT * mask.mean()

    task = Task(Subsets(n_features, 0, 1), max_evals=_POPULATION * _GENERATIONS)
    colony = ArtificialBeeColonyAlgorithm(seed=seed)
    colony.run(task)
    if colony.exception:
        raise colony.exception


def sequential_search(fitness: Fitness, n_features: int, seed: int) -> None:
    """Search with scikit-learn's forward selection, which needs no seed."""
    from sklearn.feature_selection import SequentialFeatureSelector

    options, values, labels = _as_data(fitness, n_features)
    SequentialFeatureSelector(_Columns(), tol=_LEAST_GAIN, **options).fit(values, labels)


PEERS = {
    "PyGAD": pygad_search,
    "sklearn-genetic-opt": genetic_opt_search,
    "NiaPy ABC": niapy_search,
    "scikit-learn SFS": sequential_search,
}


def peer_archive(
    name: str, score: Callable[[np.ndarray], list[float]], n_features: int, budget: int, seed: int
) -> Archive:
    """Run a peer's search, and return all that it scored.

    Parameters
    ----------
    name
        A key of `PEERS`.
    score
        Returns the fitness of each subset, from masks of shape (n_subsets, n_features).
    n_features
        The number of features.
    budget
        The most distinct subsets to score. One that is proposed again costs nothing.
    seed
        Seeds the peer.
    """
    archive = Archive(budget)

    def fitness(mask: np.ndarray) -> float:
        if not mask.any():
            return 0.0
        if archive.full:
            raise Spent
        fresh = archive.unseen(mask[None])
        if len(fresh):
            archive.add(fresh, score(fresh))
        return archive.scores(mask[None])[0]

    with contextlib.suppress(Spent):
        PEERS[name](fitness, n_features, seed)
    return archive
