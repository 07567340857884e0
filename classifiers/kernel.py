"""What every classifier offers a search: cross-validated predictions for a batch of subsets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from classifiers.scaling import Scaling, ScalingMethod

Split = tuple[np.ndarray, np.ndarray]


class ModelSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Folds:
    """A table with its (training rows, test rows) splits. Labels count from zero."""

    values: np.ndarray
    labels: np.ndarray
    n_classes: int
    splits: Sequence[Split]
    scaling: ScalingMethod = "zscore"

    @cached_property
    def scalings(self) -> list[Scaling]:
        return [Scaling.fit(self.values[train], self.scaling) for train, _ in self.splits]

    def scaled(self, fold: int, columns: np.ndarray) -> np.ndarray:
        """These columns of all rows, imputed and scaled as the fold's training rows say."""
        fitted = self.scalings[fold]
        part = Scaling(fitted.fill[columns], fitted.centre[columns], fitted.factor[columns])
        return part.apply(self.values.take(columns, axis=1))

    @cached_property
    def test_rows(self) -> np.ndarray:
        """The test rows of all splits, in the order in which kernels predict them."""
        return np.concatenate([test for _, test in self.splits])

    @cached_property
    def truth(self) -> np.ndarray:
        return self.labels[self.test_rows]


class Kernel(ABC):
    """A result depends on the subset alone, never on the batch that it came in."""

    most_features: ClassVar[int | None] = None

    def __init__(self, folds: Folds, settings: Any, seed: int) -> None:
        self.folds, self.settings, self.seed = folds, settings, seed
        # Alternative settings that one pass evaluates together, such as each k of kNN.
        self.choices: list[dict[str, Any]] = [{}]

    @abstractmethod
    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        """Class probabilities, shaped (subset, choice, test row, class)."""

    def confusions(self, masks: np.ndarray) -> np.ndarray:
        """Counts, shaped (subset, choice, true class, predicted class)."""
        return count_confusions(self.folds.truth, self.probabilities(masks))


def count_confusions(truth: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Confusion matrices from probabilities shaped (..., row, class)."""
    if not np.isfinite(probabilities).all():
        raise FloatingPointError("the classifier gave a probability that is not a number")
    *batch, rows, classes = probabilities.shape
    if classes == 2:
        # numpy's argmax is slow along so short an axis.
        likeliest = probabilities[..., 1] > probabilities[..., 0]
    else:
        likeliest = probabilities.argmax(axis=-1)
    cells = (truth * classes + likeliest).reshape(-1, rows)
    cells += np.arange(len(cells))[:, None] * classes**2
    counts = np.bincount(cells.ravel(), minlength=len(cells) * classes**2)
    return counts.reshape(*batch, classes, classes)
