"""Neighbours by blocked matrix products, one subset at a time, for large tables.

The product gives |b|² - 2ab, which orders the training rows b up to rounding. It only shortlists:
rows within its error bound of the k-th nearest are ranked by the exact distance, so the answer
does not depend on the BLAS library and equals that of the tiles.
"""

import numpy as np
from numba import njit

from classifiers.kernel import Folds
from classifiers.knn.geometry import FAR, TERM_CAP, Geometry
from classifiers.simd import LANES, load, minimum, splat, store

_BLOCK_CELLS = 1 << 21
_BLOCK_ROWS = 256
_STRIPES = 64
_EPSILON, _UNDERFLOW = float(np.finfo(np.float32).eps), float(np.finfo(np.float32).tiny)


class ProductSearch:
    def __init__(self, folds: Folds, depth: int) -> None:
        self._geometry, self._depth = Geometry.of(folds), depth
        self._splits = [(np.sort(train), np.array(test)) for train, test in folds.splits]
        self._tests = len(folds.test_rows)
        self._stripes = _STRIPES * -(-2 * depth // _STRIPES)

    def nearest(self, masks: np.ndarray) -> np.ndarray:
        """Table rows, nearest first, shaped (subset, test row, neighbour)."""
        found = np.empty((len(masks), self._tests, self._depth), np.int32)
        for mask, out in zip(masks, found, strict=True):
            values = self._geometry.values.compress(mask, axis=1)
            start = 0
            for fold, (train, test) in enumerate(self._splits):
                fill, factor = self._geometry.fills[fold, mask], self._geometry.factors[fold, mask]
                self._search(values, fill, factor, train, test, out[start : start + len(test)])
                start += len(test)
        return found

    def _search(
        self,
        values: np.ndarray,
        fill: np.ndarray,
        factor: np.ndarray,
        train: np.ndarray,
        test: np.ndarray,
        found: np.ndarray,
    ) -> None:
        width = len(train) + -len(train) % self._stripes
        right = _augment(values, fill, factor, train, width)
        left = _augment(values, fill, factor, test, len(test))
        norms = left[:, -1].copy()
        left *= -2
        left[:, -1] = 1
        step = min(max(_BLOCK_CELLS // width, 16), _BLOCK_ROWS)
        products = np.empty((step, width), np.float32)
        for start in range(0, len(test), step):
            block = slice(start, start + step)
            rough = np.matmul(left[block], right.T, out=products[: len(test[block])])
            _select(
                rough, norms[block], self._stripes, values, fill, factor, train, test[block],
                found[block],
            )  # fmt: skip


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _augment(
    values: np.ndarray, fill: np.ndarray, factor: np.ndarray, rows: np.ndarray, length: int
) -> np.ndarray:
    """Scaled rows, each followed by its squared norm. Padding rows are far from everything."""
    size = values.shape[1]
    out = np.empty((length, size + 1), np.float32)
    out[len(rows) :] = 0
    out[len(rows) :, size] = FAR
    limit = np.float32(1e15)
    for index in range(len(rows)):
        row, norm = np.uint64(rows[index]), np.float32(0)
        for column in range(size):
            value = values[row, column]
            value = (fill[column] if np.isnan(value) else value) * factor[column]
            value = min(max(value, -limit), limit)
            out[index, column] = value
            norm += value * value
        out[index, size] = norm
    return out


@njit(cache=True, nogil=True)
def _select(
    rough: np.ndarray,
    norms: np.ndarray,
    stripes: int,
    values: np.ndarray,
    fill: np.ndarray,
    factor: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
    found: np.ndarray,
) -> None:
    """One vector pass finds each stripe's minimum. Only the few best stripes are read again."""
    width, depth, size = rough.shape[1], found.shape[1], values.shape[1]
    minima = np.empty(stripes, np.float32)
    best, rows = np.empty(depth, np.float32), np.empty(depth, np.int64)
    for query in range(len(test)):
        for stripe in range(0, stripes, 4 * LANES):
            a = b = c = d = splat(np.inf)
            for at in range(query * width + stripe, (query + 1) * width, stripes):
                a, b = minimum(a, load(rough, at)), minimum(b, load(rough, at + 8))
                c, d = minimum(c, load(rough, at + 16)), minimum(d, load(rough, at + 24))
            for offset, least in enumerate((a, b, c, d)):
                store(minima, stripe + offset * LANES, least)

        best[:] = np.inf
        for stripe in range(stripes):
            if minima[stripe] < best[-1]:
                _insert(best, rows, minima[stripe], stripe)
        # A row at squared distance d has a squared norm of at most 2(|a|² + d).
        reach = 3.0 * norms[query] + 2.0 * abs(best[-1] + norms[query])
        error = 4 * (size + 8) * (_EPSILON * reach + _UNDERFLOW)
        bound = best[-1] + error if reach < 1e29 else np.inf

        best[:] = np.inf
        for stripe in range(stripes):
            if minima[stripe] > bound:
                continue
            for index in range(stripe, len(train), stripes):
                if rough[query, np.uint64(index)] > bound:
                    continue
                row, distance = train[index], np.float32(0)
                for column in range(size):
                    x, y = values[test[query], column], values[row, column]
                    x, y = fill[column] if np.isnan(x) else x, fill[column] if np.isnan(y) else y
                    gap = (x - y) * factor[column]
                    distance += min(gap * gap, TERM_CAP)
                if distance < best[-1] or (distance == best[-1] and row < rows[-1]):
                    _insert(best, rows, distance, row)
        for rank in range(depth):
            found[query, rank] = rows[rank]


@njit(inline="always")
def _insert(best: np.ndarray, rows: np.ndarray, distance: float, row: int) -> None:
    at = len(best) - 1
    while at and (distance < best[at - 1] or (distance == best[at - 1] and row < rows[at - 1])):
        best[at], rows[at] = best[at - 1], rows[at - 1]
        at -= 1
    best[at], rows[at] = distance, row
