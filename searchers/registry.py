"""The searchers that a spec can name."""

from searchers.base import Searcher
from searchers.ga import GeneticAlgorithm
from searchers.random_search import RandomSearch

SEARCHERS: dict[str, type[Searcher]] = {
    "ga": GeneticAlgorithm,
    "random": RandomSearch,
}
