"""The searchers that a spec can name."""

from searchers.base import Searcher
from searchers.bee_colony import BeeColony
from searchers.fixed import AllFeatures
from searchers.ga import GeneticAlgorithm
from searchers.optuna_samplers import NSGA2, TPE
from searchers.random_search import RandomSearch
from searchers.sequential import FloatingSelection

SEARCHERS: dict[str, type[Searcher]] = {
    "ga": GeneticAlgorithm,
    "abc": BeeColony,
    "tpe": TPE,
    "nsga2": NSGA2,
    "sequential": FloatingSelection,
    "random": RandomSearch,
    "none": AllFeatures,
}
