"""Features that give the class away, by their values or by their gaps.

Each rule also asks that chance would hardly do the same in any of the table's columns.
Subjects are counted for that, not rows.
"""

import math

import numpy as np

from experiments.kinds.table.guards.sampling import some_of

# The chance of a false warning that one rule allows for a whole table.
FALSE_ALARM = 1e-4
# A strong honest measurement can separate a few dozen rows, so it is given far more room.
_SEPARATION_CHANCE = 1e-12
# More separating measurements than this show classes that really are far apart.
_MOST_SEPARATING = 3
# A recoding leaves at most this share of the errors that guessing makes.
_COPY_ERROR_SHARE = 0.03
_MOST_CODES = 20
# A first look at so many rows of each class rules out nearly every column.
_GLANCE_ROWS = 50
_GLANCE_CONFLICT_SHARE = 0.25
# By how much a class's share of gaps must differ from that of the other rows. Less is enough
# if one side is all gaps or has none.
_GAP_DIFFERENCE = 0.75
_ONE_SIDED_GAP_DIFFERENCE = 0.5
_FEWEST_CLASS_ROWS = 8


def recodings(values: np.ndarray, labels: np.ndarray, n_subjects: int) -> list[int]:
    """Return the columns with few values, each of which belongs to one class.

    Parameters
    ----------
    values : float array of shape (n_rows, n_columns)
        NaN means missing.
    labels : int array of shape (n_rows,)
        The class of each row.
    n_subjects
        The number of independent rows.
    """
    n_classes = int(labels.max()) + 1
    found = []
    for column in _may_be_recodings(values, labels):
        known = ~np.isnan(values[:, column])
        levels, codes = np.unique(values[known, column], return_inverse=True)
        if not 1 < len(levels) <= max(_MOST_CODES, n_classes):
            continue
        counts = np.zeros((len(levels), n_classes))
        np.add.at(counts, (codes, labels[known]), 1)
        # Both rules answer with the commonest class: of the row's value, or of all rows.
        errors = known.sum() - counts.max(axis=1).sum()
        errors_by_guessing = known.sum() - counts.sum(axis=0).max()
        if errors > _COPY_ERROR_SHARE * errors_by_guessing:
            continue
        # Of all orders of the labels, these many fit the column as well.
        log_fitting = len(levels) * math.log(n_classes) + errors * math.log(len(labels))
        log_chance = log_fitting - log_orders(counts.sum(axis=0) * n_subjects / len(labels))
        if log_chance < math.log(FALSE_ALARM / values.shape[1]):
            found.append(int(column))
    return found


def _may_be_recodings(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the columns in which equal values are common, and seldom differ in class."""
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    rows = np.concatenate([own[some_of(len(own), _GLANCE_ROWS)] for own in members])
    rows = rows[some_of(len(rows), len(rows))]
    glance = values[rows]
    order = np.argsort(glance, axis=0, kind="stable")
    ordered = np.take_along_axis(glance, order, axis=0)
    is_tie = ordered[1:] == ordered[:-1]
    changes_class = np.diff(labels[rows][order], axis=0) != 0
    n_ties = is_tie.sum(axis=0)
    usual_conflicts = n_ties * np.mean(np.diff(labels[rows]) != 0)
    is_pure = (is_tie & changes_class).sum(axis=0) <= _GLANCE_CONFLICT_SHARE * usual_conflicts
    has_few_values = 2 * n_ties >= (~np.isnan(glance)).sum(axis=0)
    return np.flatnonzero(is_pure & has_few_values)


def separations(values: np.ndarray, labels: np.ndarray, n_subjects: int) -> list[int]:
    """Return the columns in which no two classes overlap. The arguments are as for `recodings`."""
    by_class = [values[labels == label] for label in np.unique(labels)]
    lows = np.array([np.fmin.reduce(own, axis=0) for own in by_class])
    highs = np.array([np.fmax.reduce(own, axis=0) for own in by_class])
    n_known = np.array([(~np.isnan(own)).sum(axis=0) for own in by_class])
    is_apart = (np.sort(highs, axis=0)[:-1] < np.sort(lows, axis=0)[1:]).all(axis=0)
    constant_in_a_class = []
    measured = []
    for column in np.flatnonzero(is_apart):
        log_fitting = math.lgamma(len(by_class) + 1) + math.log(values.shape[1])
        log_chance = log_fitting - log_orders(n_known[:, column] * n_subjects / len(labels))
        # A dose that is 0 for every control is no honest measurement.
        is_constant = (lows[:, column] == highs[:, column]) & (n_known[:, column] > 1)
        if is_constant.any() and log_chance < math.log(FALSE_ALARM):
            constant_in_a_class.append(int(column))
        elif log_chance < math.log(_SEPARATION_CHANCE):
            measured.append(int(column))
    return constant_in_a_class + (measured if len(measured) <= _MOST_SEPARATING else [])


def telling_gaps(values: np.ndarray, labels: np.ndarray, n_subjects: int) -> list[int]:
    """Return the columns whose gaps mark a class. The arguments are as for `recodings`."""
    is_gap = np.isnan(values)
    n_gaps = is_gap.sum(axis=0)
    n_rows = len(labels)
    classes, sizes = np.unique(labels, return_counts=True)
    needed = math.log(len(classes) * values.shape[1] / FALSE_ALARM)
    tells = np.zeros(values.shape[1], dtype=bool)
    for label, size in zip(classes, sizes, strict=True):
        if min(size, n_rows - size) < _FEWEST_CLASS_ROWS:
            continue
        own_gaps = is_gap[labels == label].sum(axis=0)
        inside = own_gaps / size
        outside = (n_gaps - own_gaps) / (n_rows - size)
        is_one_sided = np.isin(inside, (0, 1)) | np.isin(outside, (0, 1))
        enough = np.where(is_one_sided, _ONE_SIDED_GAP_DIFFERENCE, _GAP_DIFFERENCE)
        # The log-likelihood ratio of a G-test, for one row.
        share = size / n_rows
        within = share * _entropy(inside) + (1 - share) * _entropy(outside)
        information = _entropy(n_gaps / n_rows) - within
        tells |= (np.abs(inside - outside) >= enough) & (n_subjects * information > needed)
    return [int(column) for column in np.flatnonzero(tells)]


def log_orders(counts: np.ndarray) -> float:
    """Return the log of the number of ways to order items, given how many are of each kind."""
    return math.lgamma(counts.sum() + 1) - sum(math.lgamma(count + 1) for count in counts)


def _entropy(share: np.ndarray) -> np.ndarray:
    both = np.stack([share, 1 - share])
    return np.asarray(-(both * np.log(np.where(both > 0, both, 1))).sum(axis=0))
