"""What every classifier offers a search: cross-validated predictions for a batch of subsets.

A subset is a boolean mask over the table's columns. A batch of subsets is called `masks`, and has
the shape (n_subsets, n_features).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from classifiers.scaling import Scaling, ScalingMethod

Split = tuple[np.ndarray, np.ndarray]
"""The indices of one fold's training rows, and those of its test rows."""

Choice = Mapping[str, object]
"""Settings that a search chooses along with the subset, such as `{"k": 3}`."""


class ModelSettings(BaseModel):
    """The base of each model's settings. It refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def as_list(setting: object) -> object:
    """Let one value stand for a list of choices, in a validator of `ModelSettings`."""
    return setting if isinstance(setting, list) else [setting]


@dataclass(frozen=True)
class Folds:
    """A table with its cross-validation splits.

    Attributes
    ----------
    values : float array of shape (n_rows, n_features)
        Unscaled. NaN marks a missing value.
    labels : array of shape (n_rows,)
        The class of each row, counted from zero. If `n_classes` is 0, the floats to predict.
    n_classes : int
        The number of classes, including any that these rows lack. 0 for a numeric outcome.
    splits : sequence of Split
        One for each fold. A row may be tested in several folds, or in none.
    scaling : {"zscore", "minmax", "none"}, default="zscore"
        How features are scaled. Each fold fits this on its training rows alone.
    """

    values: np.ndarray
    labels: np.ndarray
    n_classes: int
    splits: Sequence[Split]
    scaling: ScalingMethod = "zscore"

    @property
    def n_outputs(self) -> int:
        """The numbers predicted for a row: one for each class, or the one numeric outcome."""
        return max(self.n_classes, 1)

    @cached_property
    def scalings(self) -> list[Scaling]:
        """The imputation and scaling of each fold."""
        return [Scaling.fit(self.values[train], self.scaling) for train, _ in self.splits]

    def scaled(self, fold: int, columns: np.ndarray) -> np.ndarray:
        """Return some columns of all rows, imputed and scaled by one fold's training rows.

        Parameters
        ----------
        fold : int
            An index into `splits`.
        columns : int array of shape (n_columns,)
            The features to return.

        Returns
        -------
        float array of shape (n_rows, n_columns)
        """
        whole = self.scalings[fold]
        scaling = Scaling(whole.fill[columns], whole.centre[columns], whole.factor[columns])
        return scaling.apply(self.values.take(columns, axis=1))

    @cached_property
    def test_rows(self) -> np.ndarray:
        """The test rows of all folds, in the order in which kernels predict them: (n_tests,)."""
        return np.concatenate([test for _, test in self.splits])

    @cached_property
    def test_folds(self) -> np.ndarray:
        """The fold of each of `test_rows`: (n_tests,)."""
        sizes = [len(test) for _, test in self.splits]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def truth(self) -> np.ndarray:
        """The label of each of `test_rows`: (n_tests,)."""
        return self.labels[self.test_rows]


class Kernel(ABC):
    """Cross-validates one model on many subsets of one table.

    A subset's result must not depend on the batch that it came in. Scores are cached, and batches
    are divided among workers, so a study would otherwise not be reproducible.

    `hivesift list` shows the first line of a subclass's docstring.

    Parameters
    ----------
    folds : Folds
        The table and its splits.
    settings : object
        The model's settings. Each subclass declares their type.
    seed : int
        The seed of every fit, if the model draws random numbers.

    Attributes
    ----------
    choices : list of Choice
        Alternative settings that one pass evaluates together, such as each k of kNN. Most models
        have one choice, which is empty.
    most_features : int or None
        The largest subset that the model can fit, if it has a limit.
    quadratic_in_rows : bool
        Whether the time grows with the square of the rows, so that long tables need subsampling.
    predicts_numbers : bool
        Whether it also takes folds with a numeric outcome.
    """

    most_features: ClassVar[int | None] = None
    quadratic_in_rows: ClassVar[bool] = False
    predicts_numbers: ClassVar[bool] = False

    def __init__(self, folds: Folds, settings: object, seed: int) -> None:
        self.folds = folds
        self.settings = settings
        self.seed = seed
        self.choices: list[Choice] = [{}]

    @abstractmethod
    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        """Fit on each fold's training rows, and predict its test rows.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)
            The features in each subset.

        Returns
        -------
        float array of shape (n_subsets, n_choices, n_tests, n_outputs)
            Class probabilities, in the order of `folds.test_rows`. For a numeric outcome, the one
            output is the predicted number.
        """

    def confusions(self, masks: np.ndarray) -> np.ndarray:
        """Return confusion matrices, pooled over the folds. The outcome must be classes.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)
            The features in each subset.

        Returns
        -------
        int array of shape (n_subsets, n_choices, n_classes, n_classes)
            Counts of test rows, by true class and then by predicted class.
        """
        return count_confusions(self.folds.truth, self.probabilities(masks))

    def fold_confusions(self, masks: np.ndarray) -> np.ndarray:
        """Return `confusions` for each fold apart, with the folds as a further, first axis."""
        edges = np.cumsum([len(test) for _, test in self.folds.splits])[:-1]
        truths = np.split(self.folds.truth, edges)
        predictions = np.split(self.probabilities(masks), edges, axis=2)
        return np.array(list(map(count_confusions, truths, predictions)))


def count_confusions(truth: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the confusion matrices of predicting the likeliest class. Ties go to the first.

    Parameters
    ----------
    truth : int array of shape (n_rows,)
        The class of each row, counted from zero.
    probabilities : float array of shape (..., n_rows, n_classes)
        Any number of predictions for these rows.

    Returns
    -------
    int array of shape (..., n_classes, n_classes)
        Counts of rows, by true class and then by predicted class.

    Raises
    ------
    FloatingPointError
        If a probability is NaN or infinite.
    """
    if not np.isfinite(probabilities).all():
        raise FloatingPointError("the classifier gave a probability that is not a number")
    *batch_shape, n_rows, n_classes = probabilities.shape
    if n_classes == 2:
        # NumPy's argmax is slow along so short an axis.
        predicted = probabilities[..., 1] > probabilities[..., 0]
    else:
        predicted = probabilities.argmax(axis=-1)

    # Every cell of every matrix gets its own number, so that one bincount fills them all.
    cells = (truth * n_classes + predicted).reshape(-1, n_rows)
    n_matrices = len(cells)
    cells += np.arange(n_matrices)[:, None] * n_classes**2
    counts = np.bincount(cells.ravel(), minlength=n_matrices * n_classes**2)
    return counts.reshape(*batch_shape, n_classes, n_classes)
