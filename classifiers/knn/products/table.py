"""A table and its folds as the search for long tables reads them, whatever the subset."""

from typing import NamedTuple, Self

import numpy as np

from classifiers.kernel import Folds
from classifiers.knn.geometry import FAR, TERM_CAP, Geometry, membership

# How the folds use a row, as bits.
TRAINED = 1
TESTED = 2


class Table(NamedTuple):
    """A `Geometry` by column, and the splits by row. Rows are sorted, so that a row is its tag.

    Attributes
    ----------
    columns : float32 array of shape (n_features, n_rows)
    fills, factors : float32 arrays of shape (n_folds, n_features)
    is_plain : bool array of shape (n_features,)
        Whether a feature has no missing value, and no term that comes near `TERM_CAP`.
    bound_fill, bound_factor : float arrays of shape (n_features,)
        The one imputation and scale that the bounds use for all folds.
    drifts : float array of shape (n_features,)
        How far a fold's own imputation can move a row along each feature, on that scale.
    penalties : float32 array of shape (n_folds, n_rows)
        What a distance starts from: 0 if the fold trains on the row, and `FAR` if not.
    uses : uint8 array of shape (n_rows,)
        Whether a row is `TRAINED` on in any fold, and whether it is `TESTED` in any.
    tests : int array of shape (n_tests,)
        Indices into `Folds.test_rows`, sorted by row.
    test_starts : int array of shape (n_rows + 1,)
        Where each row's entries start in `tests`.
    test_folds : int array of shape (n_tests,)
        The fold of each entry of `tests`.
    """

    columns: np.ndarray
    fills: np.ndarray
    factors: np.ndarray
    is_plain: np.ndarray
    bound_fill: np.ndarray
    bound_factor: np.ndarray
    drifts: np.ndarray
    penalties: np.ndarray
    uses: np.ndarray
    tests: np.ndarray
    test_starts: np.ndarray
    test_folds: np.ndarray

    @classmethod
    def from_folds(cls, folds: Folds, tags: np.ndarray) -> Self:
        """Rearrange the folds.

        Parameters
        ----------
        folds : Folds
        tags : int array of shape (n_rows,)
            A permutation of the row numbers.
        """
        geometry = Geometry.from_folds(folds)
        has_missing = np.isnan(geometry.values).any(axis=0)
        widest_gaps = np.ptp(geometry.values, axis=0) * geometry.factors.max(axis=0).astype(float)
        bound_fill = geometry.fills.mean(axis=0, dtype=float)
        bound_factor = geometry.factors.min(axis=0).astype(float)
        fill_gap = np.abs(geometry.fills - bound_fill).max(axis=0)

        in_train = membership([tags[train] for train, _ in folds.splits], len(tags))
        tested_rows = tags[folds.test_rows]
        tests = np.argsort(tested_rows, kind="stable")
        uses = np.where(in_train.any(axis=0), TRAINED, 0).astype(np.uint8)
        uses[tested_rows] |= TESTED
        return cls(
            columns=np.ascontiguousarray(geometry.values[np.argsort(tags)].T),
            fills=np.ascontiguousarray(geometry.fills),
            factors=np.ascontiguousarray(geometry.factors),
            is_plain=~has_missing & (widest_gaps**2 < TERM_CAP / 2),
            bound_fill=bound_fill,
            bound_factor=bound_factor,
            drifts=np.where(has_missing, fill_gap * bound_factor, 0),
            penalties=np.where(in_train, np.float32(0), FAR),
            uses=uses,
            tests=tests,
            test_starts=np.searchsorted(tested_rows[tests], np.arange(len(tags) + 1)),
            test_folds=folds.test_folds[tests],
        )
