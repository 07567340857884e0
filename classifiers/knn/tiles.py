"""Neighbours for a whole population at once, for small tables.

A tile holds the squared differences of 8 test rows (the lanes) and 8 training rows, for every
feature in use. It stays in the first-level cache while each subset adds up its own features, at
one addition per 8 pairs. The sums then pass down a branch-free min/max ladder of nearest rows.
"""

import numpy as np
from numba import njit

from classifiers.kernel import Folds
from classifiers.knn.geometry import FAR, TERM_CAP, Geometry
from classifiers.simd import (
    LANES,
    TAG_MASK,
    aligned,
    any_less,
    load,
    maximum,
    minimum,
    splat,
    store,
    tagged,
    zeros,
)

_ROWS = 8
_TILE = _ROWS * LANES


class TileSearch:
    def __init__(self, folds: Folds, depth: int) -> None:
        geometry = Geometry.of(folds)
        self._depth, self._tests = depth, len(folds.test_rows)
        trains = np.zeros((len(folds.splits), len(folds.values)), bool)
        for member, (train, _) in zip(trains, folds.splits, strict=True):
            member[train] = True
        # With the rows of one fold side by side, whole tiles are barred and can be skipped.
        rows = np.flatnonzero(trains.any(axis=0))
        rows = rows[np.argsort(trains[:, rows].argmin(axis=0), kind="stable")]
        self._rows = padded = np.pad(rows, (0, -len(rows) % _ROWS), mode="edge")
        barriers = np.where(trains[:, padded], np.float32(0), FAR).copy()
        barriers[:, len(rows) :] = FAR

        def in_lanes(per_test: np.ndarray) -> np.ndarray:
            filled = np.resize(per_test, (-(-self._tests // LANES), LANES, per_test.shape[1]))
            return np.ascontiguousarray(filled.transpose(0, 2, 1))

        fold = np.repeat(np.arange(len(folds.splits)), [len(test) for _, test in folds.splits])
        tests, fills = geometry.values[folds.test_rows], geometry.fills[fold]
        self._arrays = (
            np.ascontiguousarray(geometry.values[padded].T),
            in_lanes(np.where(np.isnan(tests), fills, tests)),
            in_lanes(fills),
            in_lanes(geometry.factors[fold]),
            in_lanes(fold[:, None]),
            barriers,
            np.isnan(geometry.values).any(axis=0),
        )

    def nearest(self, masks: np.ndarray) -> np.ndarray:
        """Table rows, nearest first, shaped (subset, test row, neighbour)."""
        used = np.flatnonzero(masks.any(axis=0))
        offsets = (np.nonzero(masks[:, used])[1] * _TILE).astype(np.uint32)
        ends = np.cumsum(masks.sum(axis=1))
        found = np.empty((len(masks), self._tests, self._depth), np.int32)
        _search(*self._arrays, self._rows, used, offsets, ends, found)
        return found


@njit(cache=True, nogil=True)
def _search(
    columns: np.ndarray,
    tests: np.ndarray,
    fills: np.ndarray,
    factors: np.ndarray,
    fold: np.ndarray,
    barriers: np.ndarray,
    has_missing: np.ndarray,
    rows: np.ndarray,
    used: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    found: np.ndarray,
) -> None:
    subsets, n_tests, depth = found.shape
    n_features, n_rows = columns.shape
    tile = zeros(len(used) * _TILE)
    ladders = np.empty(subsets * depth * LANES + 8)
    ladders = ladders[aligned(ladders) :]
    bits = ladders.view(np.int64)
    barred = np.empty((n_rows, LANES), np.float32)
    cap = splat(TERM_CAP)

    for block in range(len(tests)):
        ladders[:] = np.inf
        for lane in range(LANES):
            for row in range(n_rows):
                barred[row, lane] = barriers[fold[block, 0, lane], row]

        for first in range(0, n_rows, _ROWS):
            least = load(barred, first * LANES)
            for row in range(first + 1, first + _ROWS):
                least = minimum(least, load(barred, row * LANES))
            if not any_less(least, cap):
                continue
            for slot in range(len(used)):
                feature = used[slot]
                at = (block * n_features + feature) * LANES
                test, factor, patchy = load(tests, at), load(factors, at), has_missing[feature]
                for row in range(_ROWS):
                    value = columns[np.uint64(feature), np.uint64(first + row)]
                    other = load(fills, at) if patchy and np.isnan(value) else splat(value)
                    gap = (test - other) * factor
                    store(tile, slot * _TILE + row * LANES, minimum(gap * gap, cap))

            start = 0
            for subset in range(subsets):
                at = first * LANES
                a, b = load(barred, at), load(barred, at + 8)
                c, d = load(barred, at + 16), load(barred, at + 24)
                e, f = load(barred, at + 32), load(barred, at + 40)
                g, h = load(barred, at + 48), load(barred, at + 56)
                for member in range(start, ends[subset]):
                    at = np.int64(offsets[np.uint64(member)])
                    a, b = a + load(tile, at), b + load(tile, at + 8)
                    c, d = c + load(tile, at + 16), d + load(tile, at + 24)
                    e, f = e + load(tile, at + 32), f + load(tile, at + 40)
                    g, h = g + load(tile, at + 48), h + load(tile, at + 56)
                start = ends[subset]

                top = subset * depth * LANES
                # Late tiles seldom hold a nearer row, so there the test is cheaper than the ladder.
                if first > _TILE * depth:
                    least = minimum(minimum(a, b), minimum(c, d))
                    least = minimum(least, minimum(minimum(e, f), minimum(g, h)))
                    if not any_less(tagged(least, 0), load(ladders, top + (depth - 1) * LANES)):
                        continue
                for row in (first, first + 4):
                    p, q = tagged(a, rows[np.uint64(row)]), tagged(b, rows[np.uint64(row + 1)])
                    r, s = tagged(c, rows[np.uint64(row + 2)]), tagged(d, rows[np.uint64(row + 3)])
                    for at in range(top, top + min(depth, row + 4) * LANES, LANES):
                        rung = load(ladders, at)
                        rung, p = minimum(rung, p), maximum(rung, p)
                        rung, q = minimum(rung, q), maximum(rung, q)
                        rung, r = minimum(rung, r), maximum(rung, r)
                        rung, s = minimum(rung, s), maximum(rung, s)
                        store(ladders, at, rung)
                    a, b, c, d = e, f, g, h

        for subset in range(subsets):
            for lane in range(min(LANES, n_tests - block * LANES)):
                for rank in range(depth):
                    tag = bits[np.uint64((subset * depth + rank) * LANES + lane)] & TAG_MASK
                    found[subset, np.uint64(block * LANES + lane), rank] = tag
