"""Features that give a numeric label away, by their values or by their gaps."""

import math

import numpy as np

from experiments.kinds.table.guards.class_leaks import FALSE_ALARM, log_orders
from experiments.kinds.table.guards.sampling import some_of, standardized

_SAMPLE_ROWS = 1_000
# A copy in another unit, or a rounded one, leaves at most this share of the variance unexplained.
_COPY_UNEXPLAINED = 0.002
# A straight line passes close to fewer points than this by chance.
_FEWEST_COPIED_ROWS = 10
# Gaps in the label's lower half explain 0.75 of its ranks' variance, and in its lowest fifth 0.48.
_GAPS_EXPLAIN = 0.45


def transforms(values: np.ndarray, labels: np.ndarray, n_subjects: int) -> list[int]:
    """Return the columns that are the label in another unit, on another scale or in bands.

    Parameters
    ----------
    values : float array of shape (n_rows, n_columns)
        NaN means missing.
    labels : float array of shape (n_rows,)
        The number to predict.
    n_subjects
        The number of independent rows.
    """
    rows = _rows_by_label(labels)
    sample = values[rows]
    known = ~np.isnan(sample)
    own_labels = np.where(known, labels[rows, None], np.nan)
    ranks = np.where(known, sample.argsort(axis=0).argsort(axis=0), np.nan)
    label_ranks = np.where(known, known.cumsum(axis=0), np.nan)
    explained = np.maximum(_r_squared(sample, own_labels), _r_squared(ranks, label_ranks))
    has_enough = known.sum(axis=0) >= _FEWEST_COPIED_ROWS
    # One far outlier, or a sort's order among equal values, can make a perfect correlation.
    ordered = np.sort(sample, axis=0)
    n_levels = 1 + (ordered[1:] > ordered[:-1]).sum(axis=0)
    is_line = (explained >= 1 - _COPY_UNEXPLAINED) & (n_levels >= _FEWEST_COPIED_ROWS)
    found = set(np.flatnonzero(is_line).tolist())

    never_falls = ~(sample < np.fmax.accumulate(sample, axis=0)).any(axis=0)
    never_rises = ~(sample > np.fmin.accumulate(sample, axis=0)).any(axis=0)
    independent_share = min(1, n_subjects / len(rows))
    for column in np.flatnonzero((never_falls | never_rises) & has_enough & (n_levels > 1)):
        _, counts = np.unique(sample[known[:, column], column], return_counts=True)
        if log_orders(counts * independent_share) > math.log(2 * values.shape[1] / FALSE_ALARM):
            found.add(int(column))
    return sorted(found)


def telling_gaps(values: np.ndarray, labels: np.ndarray, n_subjects: int) -> list[int]:
    """Return the columns that are empty at one end of the label. See `transforms` for shapes."""
    rows = _rows_by_label(labels)
    label_ranks = np.arange(len(rows), dtype=float)[:, None]
    explained = _r_squared(np.isnan(values[rows]).astype(float), label_ranks)
    # The log-likelihood ratio of a correlation.
    evidence = -min(n_subjects, len(rows)) / 2 * np.log1p(-explained)
    tells = (explained >= _GAPS_EXPLAIN) & (evidence > math.log(values.shape[1] / FALSE_ALARM))
    return [int(column) for column in np.flatnonzero(tells)]


def _rows_by_label(labels: np.ndarray) -> np.ndarray:
    rows = some_of(len(labels), _SAMPLE_ROWS)
    return rows[np.argsort(labels[rows], kind="stable")]


def _r_squared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the squared correlation, column by column, of two arrays with the same gaps.

    Parameters
    ----------
    first : float array of shape (n_rows, n_columns)
    second : float array of shape (n_rows, n_columns) or (n_rows, 1)
    """
    n_known = np.maximum((~np.isnan(first)).sum(axis=0), 1)
    correlation = (standardized(first) * standardized(second)).sum(axis=0) / n_known
    return np.asarray(np.minimum(correlation**2, 1 - np.finfo(float).eps))
