"""The models that `auto` tries: ridge regression, linear or with an RBF kernel.

They give the same outputs as the estimators of `classifiers.linear` and `classifiers.rbf`. Here
all settings of a model share one Gram matrix, and the kernel is float32, which is twice as fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg

from classifiers.linear.equations import design_of, fit_coefficients
from classifiers.rbf.similarity import distances, own_distances
from classifiers.ridge.targets import Targets

# Similarities below exp(-30) would lead to subnormal numbers, on which processors are slow.
_LEAST_EXPONENT = -30.0
# A z-score beyond this is an error in the data, and its square must fit in float32.
_LARGEST_VALUE = 1e6


@dataclass(frozen=True)
class Learner:
    """One model with its settings.

    Attributes
    ----------
    model
        Its name in `classifiers.registry`.
    alpha
        The penalty. That of a linear model is for each training row, so that it suits any table.
    gamma
        How fast an RBF kernel's similarity falls with the distance.
    warped
        Whether it reads the features through a `Warp`, or as plain z-scores.
    """

    model: Literal["linear", "rbf"]
    alpha: float
    gamma: float = 0.0
    warped: bool = True

    def settings(self, n_rows: int) -> dict[str, float]:
        """Return its estimator's parameters, if it was tried on this many training rows."""
        if self.model == "linear":
            return {"alpha": self.alpha * n_rows}
        return {"alpha": self.alpha, "gamma": self.gamma}


class Inputs(NamedTuple):
    """Some rows in both forms that a learner may read. Both have shape (n_rows, n_columns)."""

    scaled: np.ndarray
    warped: np.ndarray

    def of_subset(self, columns: np.ndarray, scales: np.ndarray, warped: bool) -> np.ndarray:
        """Return some columns in one form, each multiplied by its scale."""
        values = (self.warped if warped else self.scaled)[:, columns]
        return values.clip(-_LARGEST_VALUE, _LARGEST_VALUE) * scales


def fold_outputs(
    learners: Sequence[Learner],
    train: Inputs,
    targets: Targets,
    test: Inputs,
    columns: np.ndarray,
    scales: np.ndarray,
) -> np.ndarray:
    """Fit each learner on one subset of the training rows' columns, and predict the test rows.

    Parameters
    ----------
    learners
        The models to fit.
    train, targets, test
        One fold.
    columns, scales : arrays of shape (n_chosen,)
        The subset, and what each of its columns is multiplied by.

    Returns
    -------
    float array of shape (n_learners, n_test_rows, n_outputs)
    """
    outputs = np.empty((len(learners), len(test.scaled), len(targets.means)))
    forms = [(learner.model, learner.warped) for learner in learners]
    for model, warped in dict.fromkeys(forms):
        places = [place for place, form in enumerate(forms) if form == (model, warped)]
        known, unseen = (rows.of_subset(columns, scales, warped) for rows in (train, test))
        predict = _linear_outputs if model == "linear" else _rbf_outputs
        outputs[places] = predict([learners[place] for place in places], known, targets, unseen)
    return outputs + targets.means


def penalised_similarities(
    between: np.ndarray, learner: Learner, weights: np.ndarray
) -> np.ndarray:
    """Return the matrix of an RBF learner's equations.

    Parameters
    ----------
    between : float32 array of shape (n_rows, n_rows)
        The mean squared differences between the training rows.
    learner
        Its gamma and alpha are used.
    weights : float array of shape (n_rows,)
        A heavier row is fitted more closely.

    Returns
    -------
    float32 array of shape (n_rows, n_rows)
        It is symmetric, and in the order that LAPACK can overwrite.
    """
    matrix = _similarities(between, learner.gamma)
    np.fill_diagonal(matrix, 1 + learner.alpha / weights)
    return matrix.T


def _linear_outputs(
    learners: Sequence[Learner], known: np.ndarray, targets: Targets, unseen: np.ndarray
) -> np.ndarray:
    design = design_of(known, targets)
    alphas = np.array([learner.alpha * len(known) for learner in learners])
    coefficients = fit_coefficients(design.features, design.outputs, alphas)
    return (unseen - design.feature_means) @ coefficients.transpose(0, 2, 1)


def _rbf_outputs(
    learners: Sequence[Learner], known: np.ndarray, targets: Targets, unseen: np.ndarray
) -> np.ndarray:
    within = own_distances(known).astype(np.float32)
    across = distances(unseen, known).astype(np.float32)
    right_sides = targets.centred.T.astype(np.float32)
    outputs = []
    for learner in learners:
        matrix = penalised_similarities(within, learner, targets.weights)
        factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
        coefficients = linalg.cho_solve(factor, right_sides, check_finite=False)
        outputs.append(_similarities(across, learner.gamma) @ coefficients)
    return np.array(outputs)


def _similarities(between: np.ndarray, gamma: float) -> np.ndarray:
    exponents = between * np.float32(-gamma)
    return np.exp(exponents.clip(_LEAST_EXPONENT, 0, out=exponents), out=exponents)
