"""The fitness of a search: a pure function of the table, the folds, the settings and a seed."""

from dataclasses import dataclass

import numpy as np

from classifiers.kernel import Choice, Kernel
from orchestrator.scoring.outcome import Outcome, Tally

# Subsets go to a kernel in batches of at most this many (subset, row) pairs, which bounds memory.
_BATCH_CELLS = 200_000
_BATCH_SUBSETS = 128
# Scores that are equal on paper must compare equal, for the smaller subset to win.
_DECIMALS = 12


@dataclass(frozen=True)
class Scorer:
    """Scores subsets by a metric of their cross-validated predictions, pooled over the folds.

    Attributes
    ----------
    kernel
        Holds the folds, and predicts their test rows. Where it tries several choices of its
        settings in one pass, such as each k, a subset gets the score of its best one.
    outcome, metric
        How predictions become a score.
    """

    kernel: Kernel
    outcome: Outcome
    metric: str

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """Return a score for each subset, from masks of shape (n_subsets, n_features)."""
        size = min(max(1, _BATCH_CELLS // len(self.kernel.folds.truth)), _BATCH_SUBSETS)
        batches = [masks[start : start + size] for start in range(0, len(masks), size)]
        return np.concatenate([self._by_choice(batch).max(axis=1) for batch in batches])

    def explain(self, mask: np.ndarray) -> tuple[Choice, Tally]:
        """Return the choice behind one subset's score, and a tally of its predictions."""
        best = int(self._by_choice(mask[None])[0].argmax())
        predictions = self.kernel.probabilities(mask[None])[0, best]
        return self.kernel.choices[best], self.outcome.tally(self.kernel.folds.truth, predictions)

    def _by_choice(self, masks: np.ndarray) -> np.ndarray:
        """Return scores of shape (n_subsets, n_choices)."""
        scores = self._metric_of(masks)
        if not np.isfinite(scores).all():
            raise FloatingPointError(f"the {self.metric} of a subset is not a number")
        return scores.round(_DECIMALS)

    def _metric_of(self, masks: np.ndarray) -> np.ndarray:
        return self.outcome.fitness(self.kernel, masks, self.metric)
