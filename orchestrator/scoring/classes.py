"""The outcome of a classification."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from classifiers.kernel import Kernel, count_confusions
from classifiers.relevance import relevance
from orchestrator.errors import InputError
from orchestrator.scoring import metrics, roc
from orchestrator.scoring.outcome import HeldOut, Outcome, Tally
from orchestrator.scoring.settings import ProtocolSettings
from orchestrator.scoring.splits import shuffled_labels


@dataclass(frozen=True)
class Classes(Outcome):
    """A label is an index into `classes`, and a prediction is a probability for each class.

    Of two classes, the second is the positive one. `Outcome` documents the methods.
    """

    classes: tuple[str, ...]

    def check(self, labels: np.ndarray, groups: np.ndarray, protocol: ProtocolSettings) -> None:
        if len(self.classes) < 2:
            raise InputError(f"the data have one class only ('{self.classes[0]}'); two are needed")
        rows = np.bincount(labels, minlength=len(self.classes))
        # A subject with rows of several classes counts once for each of them.
        pairs = np.unique(groups * len(self.classes) + labels)
        subjects = np.bincount(pairs % len(self.classes), minlength=len(self.classes))
        self._check_fills(subjects, "subjects", "outer_folds", protocol.outer_folds)
        if protocol.search_holdout:
            return
        if protocol.search_split == "row":
            self._check_fills(rows, "rows", "search_folds", protocol.search_folds)
        else:
            self._check_fills(subjects, "subjects", "search_folds", protocol.search_folds)

    def strata(self, labels: np.ndarray) -> np.ndarray:
        return labels

    def shuffled(self, labels: np.ndarray, groups: np.ndarray, seed: int) -> np.ndarray:
        return shuffled_labels(labels, groups, seed)

    def relevance(self, values: np.ndarray, labels: np.ndarray, seed: int) -> np.ndarray:
        return relevance(values, labels, seed)

    def fitness(self, kernel: Kernel, masks: np.ndarray, metric: str) -> np.ndarray:
        if metric == "roc_auc":
            return metrics.roc_auc(kernel.folds.truth, kernel.probabilities(masks))
        return metrics.FROM_COUNTS[metric](kernel.confusions(masks))

    def tally(self, truth: np.ndarray, predictions: np.ndarray) -> Tally:
        confusion = count_confusions(truth, predictions).tolist()
        return Tally(confusion=confusion, roc=roc.count(truth, predictions))

    def metrics(self, tally: Tally) -> dict[str, float]:
        return metrics.describe(np.array(tally.confusion))

    def pooled(self, tallies: Sequence[Tally]) -> HeldOut:
        confusion = np.sum([tally.confusion for tally in tallies], axis=0)
        area, curve = roc.pooled([tally.roc for tally in tallies])
        return HeldOut(metrics.describe(confusion) | {"roc_auc": area}, confusion.tolist(), curve)

    def answer(self, prediction: np.ndarray) -> dict[str, str | float]:
        likeliest = int(prediction.argmax())
        probability = round(float(prediction[likeliest]), 6)
        return {"label": self.classes[likeliest], "probability": probability}

    @property
    def answer_columns(self) -> list[str]:
        return ["label", "probability"]

    def _check_fills(self, counts: np.ndarray, unit: str, key: str, folds: int) -> None:
        if counts.min() < folds:
            raise InputError(
                f"class '{self.classes[counts.argmin()]}' has {counts.min()} {unit}, fewer than "
                f"protocol.{key} = {folds}. Add {unit}, or lower it with --set protocol.{key}=N"
            )
