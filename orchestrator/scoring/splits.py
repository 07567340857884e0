"""Folds, label shuffles and the seeds behind them."""

import warnings
import zlib

import numpy as np
from sklearn.model_selection import KFold, StratifiedGroupKFold, StratifiedKFold

from classifiers.kernel import Split


def derive_seed(seed: int, *purpose: object) -> int:
    """A seed that depends on the study's seed and on what it is for, and on nothing else."""
    words = [zlib.crc32(str(word).encode()) for word in purpose]
    return int(np.random.SeedSequence([seed, *words]).generate_state(1)[0])


def groups_per_class(labels: np.ndarray, groups: np.ndarray, n_classes: int) -> np.ndarray:
    return np.bincount(np.unique(groups * n_classes + labels) % n_classes, minlength=n_classes)


def stratified_folds(labels: np.ndarray, groups: np.ndarray, folds: int, seed: int) -> list[Split]:
    """Folds that keep each group whole; fewer than asked only if there are fewer groups."""
    member, first, mixed = _survey(labels, groups)
    folds = min(folds, len(first))
    with warnings.catch_warnings():
        # A rare class may miss a fold. That is harmless, because predictions are pooled.
        warnings.filterwarnings("ignore", "The least populated class")
        if mixed.any() and np.bincount(labels).max() >= folds:
            splitter = StratifiedGroupKFold(folds, shuffle=True, random_state=seed)
            return [split for split in splitter.split(labels, labels, member) if len(split[1])]
        kind = StratifiedKFold if np.bincount(labels[first]).max() >= folds else KFold
        fold_of = np.empty(len(first), int)
        splitter = kind(folds, shuffle=True, random_state=seed)
        for fold, (_, test) in enumerate(splitter.split(first, labels[first])):
            fold_of[test] = fold
    fold_of = fold_of[member]
    return [(np.flatnonzero(fold_of != f), np.flatnonzero(fold_of == f)) for f in range(folds)]


def holdout(labels: np.ndarray, groups: np.ndarray, share: float, seed: int) -> Split:
    """One split whose test rows are about this share of each class's groups."""
    member, first, _ = _survey(labels, groups)
    rng, tested = np.random.default_rng(seed), np.zeros(len(first), bool)
    for label in np.unique(labels[first]):
        own = rng.permutation(np.flatnonzero(labels[first] == label))
        tested[own[: min(max(round(share * len(own)), 1), len(own) - 1)]] = True
    return np.flatnonzero(~tested[member]), np.flatnonzero(tested[member])


def subsample(labels: np.ndarray, size: int, seed: int) -> np.ndarray:
    """About `size` rows, with the classes in proportion but none cut below ten rows."""
    rng, picked = np.random.default_rng(seed), []
    for label in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == label))
        picked.append(rows[: max(round(size * len(rows) / len(labels)), 10)])
    return np.sort(np.concatenate(picked))


def shuffled_labels(labels: np.ndarray, groups: np.ndarray, seed: int) -> np.ndarray:
    """Groups with one label swap labels with each other. Other groups shuffle their own rows."""
    rng = np.random.default_rng(seed)
    member, first, mixed = _survey(labels, groups)
    by_group = labels[first]
    by_group[~mixed] = rng.permutation(by_group[~mixed])
    shuffled = by_group[member]
    rows = np.flatnonzero(mixed[member])
    in_order = rows[np.argsort(member[rows], kind="stable")]
    shuffled[in_order] = labels[rows[np.lexsort((rng.random(len(rows)), member[rows]))]]
    return shuffled


def _survey(labels: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's group number; each group's first row; whether a group has several labels."""
    _, first, member = np.unique(groups, return_index=True, return_inverse=True)
    return member, first, np.bincount(member, labels != labels[first][member]) > 0
