"""Neighbours for large tables, one subset at a time.

Each fold scales the features differently, so exact distances would need one pass for each fold.
This search makes one pass for all:

1. Every feature gets the smallest scale that any fold gives it. One matrix product then bounds
   the distances of all folds from below (`bounds.py`, which also defines chunks and blocks).
2. A test row visits the blocks in the order of their bounds, and measures their rows exactly. It
   stops when no further block can hold a nearer row.

The bounds only shortlist, so the answer equals that of the tiles.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from classifiers.kernel import Folds
from classifiers.knn.bounds import CHUNK_ROWS, block_minima, scale_chunks
from classifiers.knn.geometry import Geometry, distance_term, membership
from classifiers.simd import (
    HIGH_HALF_SHIFT,
    LANES,
    LOW_HALF_MASK,
    at_most,
    fill_nan,
    load,
    lowest_bit,
    splat,
    store,
    zeros,
)

# A block's sort key is its bound, with the block's number in place of the last eight bits.
_MOST_BLOCKS = 256
_BOUND_MASK = -_MOST_BLOCKS
# The key of a block that is visited or has no training rows. It is above every bound.
_DONE = np.iinfo(np.int32).max
# There is a bound for each row and block. Long tables get fewer blocks, to stay within 128 MB.
_MOST_BOUNDS = 1 << 25
_FEWEST_BLOCKS = 16

_EPSILON = float(np.finfo(np.float32).eps)
_UNDERFLOW = float(np.finfo(np.float32).tiny)


class _Layout(NamedTuple):
    """Where the table's rows lie among the chunks and blocks. It is the same for all subsets.

    Attributes
    ----------
    tags : int array of shape (n_chunks, CHUNK_ROWS)
        The tag of the row at each place.
    in_train : bool array of shape (n_folds, n_chunks, CHUNK_ROWS)
        Whether a fold trains on the row at each place.
    block_trained : bool array of shape (n_folds, n_blocks)
        Whether a block has training rows of a fold.
    chunks_per_block : int
    queries : int array of shape (n_tests, 3)
        Each test row's place, its fold and its index in `Folds.test_rows`. They are sorted by
        place, so that consecutive queries read the same cache lines.
    """

    tags: np.ndarray
    in_train: np.ndarray
    block_trained: np.ndarray
    chunks_per_block: int
    queries: np.ndarray


class ProductSearch:
    """Finds the nearest training rows of every test row, measuring only a shortlist exactly.

    Parameters
    ----------
    folds : Folds
    n_neighbours : int
        At most the number of training rows in any fold.
    tags : int array of shape (n_rows,), optional
        A permutation of the row numbers. A neighbour is reported by its tag, and of equally near
        rows the lower tag wins. By default a row's tag is its number.
    """

    def __init__(self, folds: Folds, n_neighbours: int, tags: np.ndarray | None = None) -> None:
        geometry = Geometry.from_folds(folds)
        self._geometry = geometry
        self._n_neighbours = n_neighbours
        n_rows = len(folds.values)
        in_train = membership([train for train, _ in folds.splits], n_rows)
        in_test = membership([test for _, test in folds.splits], n_rows)

        # Rows that are in the same folds lie side by side, and those in no training set last.
        ever_trained = in_train.any(axis=0)
        order = np.lexsort([*in_train, ~ever_trained])
        chunked_in_train = _in_chunks(in_train[:, order])
        self._chunk_trained = chunked_in_train.any(axis=2)
        self._chunk_tested = _in_chunks(in_test[:, order]).any(axis=2)
        # Shaped (n_chunks, n_features, CHUNK_ROWS).
        self._values = np.ascontiguousarray(_in_chunks(geometry.values[order].T).transpose(1, 0, 2))

        n_trained_chunks = math.ceil(ever_trained.sum() / CHUNK_ROWS)
        most_blocks = np.clip(_MOST_BOUNDS // n_rows, _FEWEST_BLOCKS, _MOST_BLOCKS)
        chunks_per_block = math.ceil(n_trained_chunks / most_blocks)
        block_starts = np.arange(0, n_trained_chunks, chunks_per_block)
        places = np.argsort(order)[folds.test_rows]
        queries = np.column_stack([places, folds.test_folds, np.arange(len(places))])
        self._layout = _Layout(
            tags=_in_chunks(order if tags is None else tags[order]),
            in_train=chunked_in_train,
            block_trained=np.logical_or.reduceat(self._chunk_trained, block_starts, axis=1),
            chunks_per_block=chunks_per_block,
            queries=queries[np.argsort(places)],
        )

        # The bounds use one scale and one imputation for all folds.
        self._bound_factor = geometry.factors.min(axis=0)
        self._bound_fill = geometry.fills.mean(axis=0)
        self._has_missing = np.isnan(geometry.values).any(axis=0)
        # How far a fold's own imputation can move a row along each feature.
        fill_gap = np.abs(geometry.fills.astype(float) - self._bound_fill).max(axis=0)
        self._drift = np.where(self._has_missing, fill_gap * self._bound_factor, 0)

    def nearest(self, masks: np.ndarray) -> np.ndarray:
        """Return the neighbours of every test row, for each subset.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)

        Returns
        -------
        int32 array of shape (n_subsets, n_tests, n_neighbours)
            The rows' tags, nearest first.
        """
        geometry = self._geometry
        layout = self._layout
        found = np.empty((len(masks), len(layout.queries), self._n_neighbours), np.int32)
        minima_shape = len(self._values), layout.block_trained.shape[1], CHUNK_ROWS
        minima = zeros(math.prod(minima_shape)).reshape(minima_shape)
        for subset, mask in enumerate(masks):
            # Unlike indexing, `compress` gives the C order that the vector loads need.
            values = self._values.compress(mask, axis=1)
            scaled, norms = scale_chunks(
                values, self._bound_fill[mask], self._bound_factor[mask], len(geometry.values)
            )
            block_minima(
                scaled,
                norms,
                self._chunk_tested,
                self._chunk_trained,
                layout.chunks_per_block,
                minima,
            )
            _visit_blocks(
                layout,
                minima,
                norms,
                float(np.linalg.norm(self._drift[mask])),
                values,
                geometry.fills.compress(mask, axis=1),
                geometry.factors.compress(mask, axis=1),
                self._has_missing[mask],
                found[subset],
            )
        return found


def _in_chunks(array: np.ndarray) -> np.ndarray:
    """Turn (..., n_rows) into (..., n_chunks, CHUNK_ROWS). Zeros fill the last chunk."""
    *leading, n_rows = array.shape
    padding = [(0, 0)] * len(leading) + [(0, -n_rows % CHUNK_ROWS)]
    return np.ascontiguousarray(np.pad(array, padding)).reshape(*leading, -1, CHUNK_ROWS)


@njit(inline="always")
def _largest_useful_bound(farthest: float, drift: float, norm: float, n_selected: int) -> float:
    """Return the largest bound that a row can have if it is as near as the farthest neighbour.

    A bound may overstate a distance, by the drift of imputation and by float32 rounding.
    `farthest` is a squared distance, and `norm` the test row's squared norm.
    """
    reach = (np.sqrt(np.float64(farthest)) + drift) ** 2
    # Rounding grows with |a|² + |b|². A row b within `reach` of a has |b|² <= 2 (|a|² + reach).
    rounding = _EPSILON * (3.0 * norm + 2.0 * reach) + _UNDERFLOW
    # Each feature rounds once in the sum, and a few steps lie outside it. The 4 is a margin.
    return reach + 4 * (n_selected + 8) * rounding


@njit(cache=True, nogil=True)
def _visit_blocks(
    layout: _Layout,
    minima: np.ndarray,
    norms: np.ndarray,
    drift: float,
    values: np.ndarray,
    fills: np.ndarray,
    factors: np.ndarray,
    has_missing: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `found` with one subset's neighbours, from the blocks that the bounds leave open.

    Parameters
    ----------
    layout : _Layout
    minima : float32 array of shape (n_chunks, n_blocks, CHUNK_ROWS)
        From `block_minima`: each row's bound on its squared distance to each block.
    norms : float32 array of shape (n_chunks * CHUNK_ROWS,)
        From `scale_chunks`.
    drift : float
        How much a distance can differ between a fold's imputation and that of the bounds.
    values : float32 array of shape (n_chunks, n_selected, CHUNK_ROWS)
        Neither imputed nor scaled.
    fills, factors : float32 arrays of shape (n_folds, n_selected)
    has_missing : bool array of shape (n_selected,)
    found : int32 array of shape (n_tests, n_neighbours)
    """
    tags, in_train, block_trained, chunks_per_block, queries = layout
    n_chunks, n_selected, _ = values.shape
    n_blocks = minima.shape[1]
    n_neighbours = found.shape[1]
    test = np.empty(n_selected, np.float32)
    # Padded, so that the search for the least key is whole vectors.
    keys = np.full(n_blocks + -n_blocks % CHUNK_ROWS, _DONE, np.int32)
    # Sorted. Each entry has a distance in its high half and the row's tag in its low half,
    # so that ties go to the lower tag.
    nearest = np.empty(n_neighbours, np.int64)

    # Floats that are not negative sort as their bits do, and integers can carry a number in
    # their low bits. So each of these is seen both ways. `farthest` and `limit` are scalars,
    # held in arrays only to have such a view.
    minima_bits = minima.view(np.int32)
    distances = zeros(CHUNK_ROWS)
    distance_bits = distances.view(np.int32)
    farthest = np.empty(1, np.float32)
    farthest_bits = farthest.view(np.int32)
    limit = np.empty(1, np.float32)
    limit_bits = limit.view(np.int32)

    for query in range(len(queries)):
        place = np.uint64(queries[query, 0])
        fold = np.uint64(queries[query, 1])
        own_chunk = place // np.uint64(CHUNK_ROWS)
        own_row = place % np.uint64(CHUNK_ROWS)
        for column in range(n_selected):
            value = values[own_chunk, column, own_row]
            test[column] = fills[fold, column] if np.isnan(value) else value
        for block in range(n_blocks):
            # Rounding can make a bound negative.
            bound = max(minima_bits[own_chunk, block, own_row], 0) & _BOUND_MASK
            keys[block] = (bound | block) if block_trained[fold, block] else _DONE
        farthest[0] = np.inf
        limit[0] = np.inf
        nearest[:] = np.int64(farthest_bits[0]) << HIGH_HALF_SHIFT

        for _ in range(n_blocks):
            # 1. Take the block with the least bound. Few are visited, so scanning beats sorting.
            key = np.int32(_DONE)
            for at in range(len(keys)):
                key = min(key, keys[at])
            if (key & _BOUND_MASK) > limit_bits[0]:
                break
            block = int(key) % _MOST_BLOCKS
            keys[block] = _DONE

            first_chunk = block * chunks_per_block
            for chunk in range(first_chunk, min(first_chunk + chunks_per_block, n_chunks)):
                # 2. Measure a chunk exactly. The digit is one of its four vectors.
                sum_0 = sum_1 = sum_2 = sum_3 = splat(0)
                for column in range(n_selected):
                    at = (chunk * n_selected + column) * CHUNK_ROWS
                    train_0 = load(values, at)
                    train_1 = load(values, at + LANES)
                    train_2 = load(values, at + 2 * LANES)
                    train_3 = load(values, at + 3 * LANES)
                    if has_missing[column]:
                        fill = splat(fills[fold, column])
                        train_0 = fill_nan(train_0, fill)
                        train_1 = fill_nan(train_1, fill)
                        train_2 = fill_nan(train_2, fill)
                        train_3 = fill_nan(train_3, fill)
                    tested = splat(test[column])
                    factor = splat(factors[fold, column])
                    sum_0 = sum_0 + distance_term(tested, train_0, factor)
                    sum_1 = sum_1 + distance_term(tested, train_1, factor)
                    sum_2 = sum_2 + distance_term(tested, train_2, factor)
                    sum_3 = sum_3 + distance_term(tested, train_3, factor)

                # 3. Insert the rows that are near enough. `candidates` has a bit for each.
                candidates = 0
                for part, sums in enumerate((sum_0, sum_1, sum_2, sum_3)):
                    store(distances, part * LANES, sums)
                    candidates |= at_most(sums, splat(farthest[0])) << (part * LANES)
                while candidates:
                    row = np.uint64(lowest_bit(candidates))
                    candidates &= candidates - 1
                    if in_train[fold, np.uint64(chunk), row]:
                        entry = np.int64(distance_bits[row]) << HIGH_HALF_SHIFT
                        entry |= tags[np.uint64(chunk), row]
                        for rank in range(n_neighbours):
                            kept = nearest[rank]
                            nearest[rank] = min(kept, entry)
                            entry = max(kept, entry)
                farthest_bits[0] = nearest[-1] >> HIGH_HALF_SHIFT
            limit[0] = _largest_useful_bound(farthest[0], drift, norms[place], n_selected)

        for rank in range(n_neighbours):
            found[queries[query, 2], rank] = nearest[rank] & LOW_HALF_MASK
