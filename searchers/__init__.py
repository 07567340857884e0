"""Searchers propose feature subsets. They know nothing of data or classifiers.

A subset is a *mask*: a boolean row with one entry for each feature. A searcher is asked for
a batch of masks, and is then told their scores. Higher scores are better.

Start with `base` (that interface) and `random_search` (its shortest use). Then:

- `space`: the subsets that are allowed, and random moves among them.
- `loop`: runs a searcher. `archive` keeps the scores, and `parsimony` penalises large subsets.
- `ga`, `bee_colony`, `sequential`, `optuna_samplers`, `fixed`: the other searchers.
- `particle_swarm`, `grey_wolf`, `whale`, `differential_evolution`, `harris_hawks`, `annealing`:
  the classic metaheuristics. `metaheuristic` is their base, and `transfer` makes moves binary.
- `weighted_fitness`: the fitness of `search.alpha`. `niapy_bridge`: runs an algorithm of NiaPy.
- `stepwise`: refines a given subset, for `auto`.
- `scripted`: a base class for writing a searcher as one generator.
- `registry`: the name of each searcher in a spec. A new searcher adds one line there.
"""

from searchers.archive import Archive
from searchers.base import Searcher, SearcherSettings
from searchers.loop import search
from searchers.space import Space

__all__ = ["Archive", "Searcher", "SearcherSettings", "Space", "search"]
