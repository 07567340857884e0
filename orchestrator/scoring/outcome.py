"""The outcome: what a study predicts, and everything that depends on that.

Code outside an outcome's own file treats labels and predictions as opaque arrays. It asks the
outcome to stratify, shuffle, score and explain them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from classifiers.kernel import Kernel
from orchestrator.scoring.roc import RocCounts
from orchestrator.scoring.settings import ProtocolSettings


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Counts that sum up some predictions. Those of several folds can be pooled.

    Attributes
    ----------
    confusion : shape (n_classes, n_classes)
        Rows are true classes, and columns are predicted ones.
    roc
        What a ROC curve needs. Empty where none is wanted.
    """

    confusion: list[list[int]]
    roc: list[RocCounts] = field(default_factory=list)


@dataclass(frozen=True)
class HeldOut:
    """The pooled predictions of a repeat's outer folds.

    Attributes
    ----------
    metrics
        Every metric, by its column in `runs.csv`.
    confusion : shape (n_classes, n_classes)
        Rows are true classes, and columns are predicted ones.
    roc
        The true-positive rates at 101 evenly spaced false-positive rates.
    """

    metrics: dict[str, float]
    confusion: list[list[int]]
    roc: list[float]


class Outcome(ABC):
    """What a table's labels mean.

    In every method, `labels`, `truth` and `groups` have shape (n_rows,), and `predictions` has
    shape (n_rows, n_outputs).
    """

    classes: tuple[str, ...]
    """The names of the classes."""

    @abstractmethod
    def check(self, labels: np.ndarray, groups: np.ndarray, protocol: ProtocolSettings) -> None:
        """Raise `InputError` if these labels cannot fill the protocol's folds."""

    @abstractmethod
    def strata(self, labels: np.ndarray) -> np.ndarray:
        """Return a whole number from 0 for each row. Folds get equal shares of each number."""

    @abstractmethod
    def shuffled(self, labels: np.ndarray, groups: np.ndarray, seed: int) -> np.ndarray:
        """Return the labels in an order that has nothing to do with the features."""

    @abstractmethod
    def relevance(self, values: np.ndarray, labels: np.ndarray, seed: int) -> np.ndarray:
        """Return how promising each column of `values` is, as weights for a guided search."""

    @abstractmethod
    def fitness(self, kernel: Kernel, masks: np.ndarray, metric: str) -> np.ndarray:
        """Return the metric of the kernel's pooled test predictions.

        `masks` has shape (n_subsets, n_features), and the result (n_subsets, n_choices).
        """

    @abstractmethod
    def tally(self, truth: np.ndarray, predictions: np.ndarray) -> Tally:
        """Sum up some predictions."""

    @abstractmethod
    def metrics(self, tally: Tally) -> dict[str, float]:
        """Return the metrics of one tally that need no ROC curve."""

    @abstractmethod
    def pooled(self, tallies: Sequence[Tally]) -> HeldOut:
        """Return the metrics of several folds' predictions, taken together."""

    @abstractmethod
    def answer(self, prediction: np.ndarray) -> dict[str, str | float]:
        """Return what `predict` prints for one row's prediction, by column."""

    @property
    @abstractmethod
    def answer_columns(self) -> list[str]:
        """The keys of `answer`."""
