"""Rows dealt into the blocks that the networks' layers read."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from classifiers.kernel import Folds, Kernel
from classifiers.layers import ROW_STEP

_CACHED_CELLS = 64_000_000
# Keeps products of inputs inside float32.
_LARGEST = 1e12


class Blocks(NamedTuple):
    values: np.ndarray
    """float32, shaped (block, feature, row)."""
    labels: np.ndarray
    """Shaped (block, row), with -1 for padding."""


def deal(values: np.ndarray, labels: np.ndarray | None = None, size: int = 256) -> Blocks:
    """Equal blocks of at most `size` rows, in order."""
    rows, features = values.shape
    count = -(-rows // size)
    filled = -(-rows // max(count, 1))
    width = max(filled + -filled % ROW_STEP, ROW_STEP)
    block = np.arange(rows) * count // max(rows, 1)
    place = np.arange(rows) - np.searchsorted(block, block)
    blocks = Blocks(np.zeros((count, features, width), np.float32), np.full((count, width), -1))
    blocks.values[block, :, place] = values.clip(-_LARGEST, _LARGEST)
    blocks.labels[block, place] = 0 if labels is None else labels
    return blocks


@njit(cache=True, nogil=True)
def real_rows(blocks: Blocks) -> int:
    return int(np.count_nonzero(blocks.labels >= 0))


class NetworkKernel(Kernel):
    """Keeps each fold's scaled blocks if they fit in memory, else deals them for each subset."""

    def __init__(self, folds: Folds, settings: Any, seed: int = 0) -> None:
        super().__init__(folds, settings, seed)
        self._prepared: dict[int, tuple[Any, ...]] = {}

    @abstractmethod
    def prepare(self, train: np.ndarray, labels: np.ndarray, test: np.ndarray) -> tuple[Any, ...]:
        """What `run` needs of one fold, from its scaled rows."""

    @abstractmethod
    def run(self, fold: tuple[Any, ...], columns: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Probabilities shaped (subset, test row, class). The fold holds only `columns`."""

    def probabilities(self, masks: np.ndarray) -> np.ndarray:
        folds, found = self.folds, []
        every = np.arange(masks.shape[1])
        for fold in range(len(folds.splits)):
            if folds.values.size * len(folds.splits) <= _CACHED_CELLS:
                if fold not in self._prepared:
                    self._prepared[fold] = self._prepare(fold, every)
                found.append(self.run(self._prepared[fold], every, np.array(masks, order="C")))
            else:
                alone = [
                    self.run(self._prepare(fold, every[m]), every[m], m[m][None]) for m in masks
                ]
                found.append(np.concatenate(alone))
        return np.concatenate(found, axis=1)[:, None]

    def _prepare(self, fold: int, columns: np.ndarray) -> tuple[Any, ...]:
        train, test = self.folds.splits[fold]
        scaled = self.folds.scaled(fold, columns)
        return self.prepare(scaled[train], self.folds.labels[train], scaled[test])
