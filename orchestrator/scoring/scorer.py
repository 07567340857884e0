"""The fitness: a pure function of table, folds, settings and seed."""

from dataclasses import dataclass

import numpy as np

from classifiers.kernel import Kernel, count_confusions
from orchestrator.scoring import metrics

# Subsets go to a kernel in batches of at most this many (subset, row) pairs, which bounds memory.
_BATCH_CELLS = 200_000
# Scores that are equal on paper must compare equal, for the smaller subset to win.
_DECIMALS = 12


@dataclass(frozen=True)
class Scorer:
    """Scores subsets by a metric of their pooled test predictions, at their best choice."""

    kernel: Kernel
    metric: metrics.Metric

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        size = min(max(1, _BATCH_CELLS // len(self.kernel.folds.truth)), 128)
        batches = [masks[start : start + size] for start in range(0, len(masks), size)]
        return np.concatenate([self._by_choice(batch).max(axis=1) for batch in batches])

    def explain(self, mask: np.ndarray) -> tuple[dict[str, object], np.ndarray]:
        """The choice behind a subset's score, and its confusion matrix."""
        choice = int(self._by_choice(mask[None])[0].argmax())
        probabilities = self.kernel.probabilities(mask[None])[0, choice]
        return self.kernel.choices[choice], count_confusions(self.kernel.folds.truth, probabilities)

    def _by_choice(self, masks: np.ndarray) -> np.ndarray:
        scores = self._metric_of(masks)
        if not np.isfinite(scores).all():
            raise FloatingPointError(f"the {self.metric} of a subset is not a number")
        return scores.round(_DECIMALS)

    def _metric_of(self, masks: np.ndarray) -> np.ndarray:
        if self.metric == "roc_auc":
            return metrics.roc_auc(self.kernel.folds.truth, self.kernel.probabilities(masks))
        return metrics.FROM_COUNTS[self.metric](self.kernel.confusions(masks))
