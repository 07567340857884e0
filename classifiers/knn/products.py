"""Neighbours for large tables, one subset at a time.

With each feature at the smallest scale that any fold gives it, one matrix product bounds the
distances of all folds from below. It only shortlists: a test row visits blocks of rows in the
order of their bounds, measures them exactly, and stops when no further block can hold a nearer
row. So the answer equals that of the tiles.
"""

import numpy as np
from numba import njit

from classifiers.kernel import Folds
from classifiers.knn.bounds import CHUNK, block_minima, scaled_chunks
from classifiers.knn.geometry import TERM_CAP, Geometry
from classifiers.simd import LANES, at_most, filled, load, lowest_bit, minimum, splat, store, zeros

# A block's number is kept in the last eight bits of its bound.
_MOST_BLOCKS, _FEWEST_BLOCKS, _BOUND_CELLS = 256, 16, 1 << 25
_VISITED = np.iinfo(np.int32).max
_EPSILON, _UNDERFLOW = float(np.finfo(np.float32).eps), float(np.finfo(np.float32).tiny)


class ProductSearch:
    def __init__(self, folds: Folds, depth: int) -> None:
        self._geometry = geometry = Geometry.of(folds)
        self._depth, count = depth, len(folds.values)
        trains, tests = (_members(count, part) for part in zip(*folds.splits, strict=True))
        # Rows that are in the same folds lie side by side, and those in no training set last.
        ever_trained = trains.any(axis=0)
        order = np.lexsort([*trains, ~ever_trained])
        self._rows = _chunked(order)
        self._trains, self._tested = _chunked(trains[:, order]), _chunked(tests[:, order]).any(2)
        self._values = np.ascontiguousarray(_chunked(geometry.values[order].T).transpose(1, 0, 2))

        chunks = -(-int(ever_trained.sum()) // CHUNK)
        most = np.clip(_BOUND_CELLS // count, _FEWEST_BLOCKS, _MOST_BLOCKS)
        self._chunks_a_block = int(-(-chunks // most))
        self._trained = self._trains.any(axis=2)
        starts = np.arange(0, chunks, self._chunks_a_block)
        self._open = np.logical_or.reduceat(self._trained, starts, axis=1)

        places = np.argsort(order)[folds.test_rows]
        fold = np.repeat(np.arange(len(folds.splits)), [len(test) for _, test in folds.splits])
        self._queries = np.column_stack([places, fold, np.arange(len(fold))])[np.argsort(places)]

        self._factor, self._fill = geometry.factors.min(axis=0), geometry.fills.mean(axis=0)
        self._patchy = np.isnan(geometry.values).any(axis=0)
        # How far a fold's own stand-in for a missing value can move a row.
        drift = np.abs(geometry.fills.astype(float) - self._fill).max(axis=0)
        self._drift = drift * self._factor * self._patchy

    def nearest(self, masks: np.ndarray) -> np.ndarray:
        """Table rows, nearest first, shaped (subset, test row, neighbour)."""
        found = np.empty((len(masks), len(self._queries), self._depth), np.int32)
        shape = len(self._values), self._open.shape[1], CHUNK
        minima, geometry = zeros(int(np.prod(shape))).reshape(shape), self._geometry
        for mask, out in zip(masks, found, strict=True):
            values = self._values.compress(mask, axis=1)
            scaled, norms = scaled_chunks(
                values, self._fill[mask], self._factor[mask], len(geometry.values)
            )
            block_minima(scaled, norms, self._tested, self._trained, self._chunks_a_block, minima)
            _visit(
                (minima, norms, float(np.linalg.norm(self._drift[mask]))),
                (self._rows, self._trains, self._open, self._chunks_a_block),
                values,
                geometry.fills.compress(mask, axis=1),
                geometry.factors.compress(mask, axis=1),
                self._patchy[mask],
                self._queries,
                out,
            )
        return found


def _members(count: int, parts: tuple[np.ndarray, ...]) -> np.ndarray:
    members = np.zeros((len(parts), count), bool)
    for member, rows in zip(members, parts, strict=True):
        member[rows] = True
    return members


def _chunked(array: np.ndarray) -> np.ndarray:
    """The last axis as (chunk, row)."""
    widths = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % CHUNK)]
    return np.ascontiguousarray(np.pad(array, widths)).reshape(*array.shape[:-1], -1, CHUNK)


@njit(cache=True, nogil=True)
def _visit(
    bounds: tuple[np.ndarray, np.ndarray, float],
    layout: tuple[np.ndarray, np.ndarray, np.ndarray, int],
    values: np.ndarray,
    fills: np.ndarray,
    factors: np.ndarray,
    patchy: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
) -> None:
    (minima, norms, drift), (rows, trains, open_blocks, chunks_a_block) = bounds, layout
    (chunks, size, _), blocks, depth = values.shape, minima.shape[1], found.shape[1]
    # Floats that are not negative sort as their bits do, and whole numbers reduce in vectors.
    keys, limit = np.full(blocks + -blocks % CHUNK, _VISITED, np.int32), np.empty(1, np.float32)
    bits, limit_bits = minima.view(np.int32), limit.view(np.int32)
    test, distances, cap = np.empty(size, np.float32), zeros(CHUNK), splat(TERM_CAP)
    best, distance_bits = np.empty(depth, np.int64), distances.view(np.int32)
    worst = np.empty(1, np.float32)
    worst_bits = worst.view(np.int32)

    for query in range(len(queries)):
        place, fold = np.uint64(queries[query, 0]), np.uint64(queries[query, 1])
        own, lane = place // np.uint64(CHUNK), place % np.uint64(CHUNK)
        for column in range(size):
            value = values[own, column, lane]
            test[column] = fills[fold, column] if np.isnan(value) else value
        for block in range(blocks):
            bound = max(bits[own, block, lane], 0) & -_MOST_BLOCKS | block
            keys[block] = bound if open_blocks[fold, block] else _VISITED
        worst[0] = limit[0] = np.inf
        best[:] = np.int64(worst_bits[0]) << 32

        for _ in range(blocks):
            key = np.int32(_VISITED)
            for at in range(len(keys)):
                key = min(key, keys[at])
            if key & -_MOST_BLOCKS > limit_bits[0]:
                break
            block = int(key) % _MOST_BLOCKS
            keys[block] = _VISITED
            for chunk in range(block * chunks_a_block, min((block + 1) * chunks_a_block, chunks)):
                a = b = c = d = splat(0)
                for column in range(size):
                    at = (chunk * size + column) * CHUNK
                    p, q = load(values, at), load(values, at + 8)
                    r, s = load(values, at + 16), load(values, at + 24)
                    if patchy[column]:
                        x = splat(fills[fold, column])
                        p, q, r, s = filled(p, x), filled(q, x), filled(r, x), filled(s, x)
                    x, scale = splat(test[column]), splat(factors[fold, column])
                    p, q, r, s = (x - p) * scale, (x - q) * scale, (x - r) * scale, (x - s) * scale
                    a, b = a + minimum(p * p, cap), b + minimum(q * q, cap)
                    c, d = c + minimum(r * r, cap), d + minimum(s * s, cap)
                near = 0
                for part, sums in enumerate((a, b, c, d)):
                    store(distances, part * LANES, sums)
                    near |= at_most(sums, splat(worst[0])) << part * LANES
                while near:
                    other, near = np.uint64(lowest_bit(near)), near & (near - 1)
                    if trains[fold, np.uint64(chunk), other]:
                        # The distance above the row's number, so that ties go to the earlier row.
                        entry = np.int64(distance_bits[other]) << 32 | rows[np.uint64(chunk), other]
                        for rank in range(depth):
                            best[rank], entry = min(best[rank], entry), max(best[rank], entry)
                worst_bits[0] = best[-1] >> 32
            # A row at squared distance d from a has a squared norm of at most 2(|a|² + d).
            reach = (np.sqrt(np.float64(worst[0])) + drift) ** 2
            rounding = _EPSILON * (3.0 * norms[place] + 2.0 * reach) + _UNDERFLOW
            limit[0] = reach + 4 * (size + 8) * rounding
        for rank in range(depth):
            found[queries[query, 2], rank] = best[rank] & 0xFFFFFFFF
