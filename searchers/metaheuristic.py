"""What `pso`, `gwo`, `woa`, `de`, `hho` and `sa` share: they run until the budget is spent.

Their papers count iterations, but a budget counts distinct subsets. That makes two differences:

1. Where a paper's schedule has t / T, they use `progress`: the share of the budget spent.
2. A proposal that already has a score is mutated until it is new. Otherwise a converged swarm
   would propose the same few subsets for ever, and leave most of its budget unspent.
"""

import numpy as np

from searchers.scripted import ScriptedSearcher
from searchers.space import Space

# A repeated subset gets this many mutants, each with a higher rate. The first new one is taken.
_N_MUTANTS = 6
# At this rate a mutant is a random subset, so every part of a small space is within reach.
_HIGHEST_RATE = 0.5


class Metaheuristic(ScriptedSearcher):
    """A base class that tracks the budget and the best subset, and avoids repeats.

    A subclass writes `script`, and passes each batch through `admit` before it yields it.
    The parameters are those of `Searcher`.

    Attributes
    ----------
    best_mask : bool array of shape (n_features,)
        The subset with the highest score so far.
    """

    # Repeats are mutated, so batches are idle only when the space is all but exhausted.
    idle_limit = 50

    def __init__(self, space: Space, seed: int, **options: object) -> None:
        super().__init__(space, seed, **options)
        self.best_mask = np.zeros(space.n_features, bool)
        self._best_score = -np.inf
        self._proposed: set[bytes] = set()
        lowest_rate = min(1 / space.n_features, _HIGHEST_RATE)
        self._mutation_rates = np.geomspace(lowest_rate, _HIGHEST_RATE, _N_MUTANTS)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        budget = self.search_budget or self.default_budget
        return min(len(self._proposed) / budget, 1.0)

    def tell(self, scores: np.ndarray) -> None:
        best_row = scores.argmax()
        if scores[best_row] > self._best_score:
            self._best_score = scores[best_row]
            self.best_mask = self.ask()[best_row].copy()
        super().tell(scores)

    def first_population(self, count: int) -> np.ndarray:
        """Return `count` admitted masks, each feature selected by the toss of a coin."""
        return self.admit(self.rng.integers(2, size=(count, self.space.n_features), dtype=bool))

    def admit(self, masks: np.ndarray) -> np.ndarray:
        """Bring a batch within the size limits, and replace repeats with new subsets nearby.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)
            Left unchanged.

        Returns
        -------
        bool array of shape (n_subsets, n_features)
            They now count as spent, so they must be yielded. A few may still be repeats.
        """
        masks = self.space.repair(masks, self.rng).copy()
        keys = _keys(masks)
        # Of equal masks within the batch, one is new and the others are repeats.
        new_rows = {key: row for row, key in enumerate(keys) if key not in self._proposed}
        self._proposed.update(new_rows)
        if len(new_rows) < len(masks):
            is_repeat = np.ones(len(masks), bool)
            is_repeat[list(new_rows.values())] = False
            mutants = self._new_mutants(masks[is_repeat])
            self._proposed.update(_keys(mutants))
            masks[is_repeat] = mutants
        return masks

    def _new_mutants(self, masks: np.ndarray) -> np.ndarray:
        """Return each mask's mildest mutant that is new, or a random subset if none is."""
        n_masks, n_features = masks.shape
        draws = self.rng.random((n_masks, 1, n_features))
        flips = draws < self._mutation_rates[:, None]  # (n_masks, n_mutants, n_features)
        mutants = (masks[:, None] ^ flips).reshape(-1, n_features)
        mutants = self.space.repair(mutants, self.rng)
        is_new = np.array([key not in self._proposed for key in _keys(mutants)])
        is_new = is_new.reshape(n_masks, _N_MUTANTS)
        chosen = mutants.reshape(flips.shape)[np.arange(n_masks), is_new.argmax(axis=1)]

        # Under a tight size limit, repaired mutants nearly all have the same size.
        is_stuck = ~is_new.any(axis=1)
        if is_stuck.any():
            chosen[is_stuck] = self.space.sample(int(is_stuck.sum()), self.rng)
        return chosen


def _keys(masks: np.ndarray) -> list[bytes]:
    """Return a hashable key for each mask: its bits, packed."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    return packed.view(f"V{packed.shape[1]}").ravel().tolist()
