"""How near each row comes to each block of rows, from one blocked matrix product.

Distances are symmetric, so a product of two chunks of rows serves both. Its entries never
leave the registers: only their minima along either side are stored.
"""

import numpy as np
from numba import njit

from classifiers.knn.geometry import FAR
from classifiers.simd import LANES, fma, least, load, minimum, splat, store, zeros

CHUNK = 4 * LANES
# No gap between two values within this reach passes the cap on a term of the distance.
_REACH = np.float32(5e14)


@njit(cache=True, nogil=True)
def scaled_chunks(
    values: np.ndarray, fill: np.ndarray, factor: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Scaled values, shaped (chunk, feature, row), and squared norms. Padding is far from all."""
    chunks, size, _ = values.shape
    scaled, norms = zeros(values.size).reshape(values.shape), zeros(chunks * CHUNK)
    for chunk in range(chunks):
        for column in range(size):
            stand_in, scale = fill[column], factor[column]
            for lane in range(CHUNK):
                value = values[chunk, column, lane]
                value = min(max((stand_in if np.isnan(value) else value) * scale, -_REACH), _REACH)
                scaled[chunk, column, lane] = value
                norms[np.uint64(chunk * CHUNK + lane)] += value * value
    norms[rows:] = FAR
    return scaled, norms


@njit(cache=True, nogil=True)
def block_minima(
    scaled: np.ndarray,
    norms: np.ndarray,
    tested: np.ndarray,
    trained: np.ndarray,
    chunks_a_block: int,
    minima: np.ndarray,
) -> None:
    """Fill `minima`, shaped (chunk, block, row), with the least of |a|² + |b|² - 2ab.

    `tested` and `trained` say which chunks have such rows in each fold. Two chunks that meet in
    no fold are skipped.
    """
    (chunks, blocks, _), size = minima.shape, scaled.shape[1]
    minima[:] = np.inf
    left = zeros(size * CHUNK)
    for own in range(chunks):
        own_block = own // chunks_a_block
        for at in range(0, size * CHUNK, LANES):
            store(left, at, splat(-2) * load(scaled, own * size * CHUNK + at))
        for other in range(min(own + 1, blocks * chunks_a_block)):
            if not _meet(tested, trained, own, other):
                continue
            ours = (own * blocks + other // chunks_a_block) * CHUNK
            low_a, low_b = load(minima, ours), load(minima, ours + 8)
            low_c, low_d = load(minima, ours + 16), load(minima, ours + 24)
            for lane in range(0, CHUNK, 2):
                at, row = own * CHUNK, np.uint64(other * CHUNK + lane)
                x, y = splat(norms[row]), splat(norms[row + np.uint64(1)])
                p, q = load(norms, at), load(norms, at + 8)
                r, s = load(norms, at + 16), load(norms, at + 24)
                a, b, c, d, e, f, g, h = p + x, q + x, r + x, s + x, p + y, q + y, r + y, s + y
                for column in range(size):
                    x = splat(scaled[np.uint64(other), column, np.uint64(lane)])
                    y = splat(scaled[np.uint64(other), column, np.uint64(lane + 1)])
                    p, q = load(left, column * CHUNK), load(left, column * CHUNK + 8)
                    r, s = load(left, column * CHUNK + 16), load(left, column * CHUNK + 24)
                    a, b, c, d = fma(p, x, a), fma(q, x, b), fma(r, x, c), fma(s, x, d)
                    e, f, g, h = fma(p, y, e), fma(q, y, f), fma(r, y, g), fma(s, y, h)
                low_a, low_b = minimum(low_a, minimum(a, e)), minimum(low_b, minimum(b, f))
                low_c, low_d = minimum(low_c, minimum(c, g)), minimum(low_d, minimum(d, h))
                if own_block < blocks:
                    first = np.uint64(other), np.uint64(own_block), np.uint64(lane)
                    second = first[0], first[1], np.uint64(lane + 1)
                    minima[first] = min(minima[first], least(minimum(minimum(a, b), minimum(c, d))))
                    x = minimum(minimum(e, f), minimum(g, h))
                    minima[second] = min(minima[second], least(x))
            for part, low in enumerate((low_a, low_b, low_c, low_d)):
                store(minima, ours + part * LANES, low)


@njit(inline="always")
def _meet(tested: np.ndarray, trained: np.ndarray, a: int, b: int) -> bool:
    for fold in range(len(tested)):
        if (tested[fold, a] and trained[fold, b]) or (tested[fold, b] and trained[fold, a]):
            return True
    return False
