"""How near each row comes to each block of rows, from one blocked matrix product.

A *chunk* is 32 consecutive rows, which are four vectors. A *block* is one or more chunks.

A squared distance is |a|² + |b|² - 2ab, which costs one multiply-add a feature. Distances are
symmetric, so the product of two chunks serves both. Its entries never leave the registers: only
their minima along either side are stored.
"""

import numpy as np
from numba import njit

from classifiers.knn.geometry import FAR
from classifiers.simd import LANES, Vector, fma, least, load, minimum, splat, store, zeros

CHUNK_ROWS = 4 * LANES
# Two values within this limit differ by at most the square root of `TERM_CAP`. So a bound never
# exceeds the distance, whose terms are capped.
_LARGEST_VALUE = np.float32(5e14)


@njit(cache=True, nogil=True)
def scale_chunks(
    values: np.ndarray, fill: np.ndarray, factor: np.ndarray, n_rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Impute and scale a subset's columns, and compute each row's squared norm.

    Parameters
    ----------
    values : float32 array of shape (n_chunks, n_selected, CHUNK_ROWS)
    fill, factor : float32 arrays of shape (n_selected,)
        What replaces a missing value, and what each value is then multiplied by.
    n_rows : int
        The rows that are not padding.

    Returns
    -------
    scaled : float32 array of shape (n_chunks, n_selected, CHUNK_ROWS)
    norms : float32 array of shape (n_chunks * CHUNK_ROWS,)
        `FAR` for padding, which is then near no row.
    """
    n_chunks, n_selected, _ = values.shape
    scaled = zeros(values.size).reshape(values.shape)
    norms = zeros(n_chunks * CHUNK_ROWS)
    for chunk in range(n_chunks):
        for column in range(n_selected):
            column_fill = fill[column]
            column_factor = factor[column]
            for row in range(CHUNK_ROWS):
                value = values[chunk, column, row]
                imputed = column_fill if np.isnan(value) else value
                value = min(max(imputed * column_factor, -_LARGEST_VALUE), _LARGEST_VALUE)
                scaled[chunk, column, row] = value
                norms[np.uint64(chunk * CHUNK_ROWS + row)] += value * value
    norms[n_rows:] = FAR
    return scaled, norms


@njit(cache=True, nogil=True)
def block_minima(
    scaled: np.ndarray,
    norms: np.ndarray,
    chunk_tested: np.ndarray,
    chunk_trained: np.ndarray,
    chunks_per_block: int,
    minima: np.ndarray,
) -> None:
    """Fill `minima` with each row's least squared distance to each block.

    Parameters
    ----------
    scaled, norms : float32 arrays
        From `scale_chunks`.
    chunk_tested, chunk_trained : bool arrays of shape (n_folds, n_chunks)
        Whether a chunk has test rows, or training rows, of a fold. Two chunks are skipped if no
        fold tests one and trains on the other.
    chunks_per_block : int
    minima : float32 array of shape (n_chunks, n_blocks, CHUNK_ROWS)
        The blocks need to cover only the chunks that have training rows, which come first.
    """
    n_chunks, n_blocks, _ = minima.shape
    n_selected = scaled.shape[1]
    chunk_cells = n_selected * CHUNK_ROWS
    minima[:] = np.inf
    # The own chunk times -2, so that the inner loop only multiplies and adds.
    doubled = zeros(chunk_cells)
    for own in range(n_chunks):
        own_block = own // chunks_per_block
        for at in range(0, chunk_cells, LANES):
            store(doubled, at, splat(-2) * load(scaled, own * chunk_cells + at))

        for other in range(min(own + 1, n_blocks * chunks_per_block)):
            if not _share_a_fold(chunk_tested, chunk_trained, own, other):
                continue
            # In all names below, the digit is one of the own chunk's four vectors.
            minima_at = (own * n_blocks + other // chunks_per_block) * CHUNK_ROWS
            least_0 = load(minima, minima_at)
            least_1 = load(minima, minima_at + LANES)
            least_2 = load(minima, minima_at + 2 * LANES)
            least_3 = load(minima, minima_at + 3 * LANES)

            # Two rows of the other chunk at a time, an even and an odd one, make eight sums.
            for row in range(0, CHUNK_ROWS, 2):
                even_row = np.uint64(row)
                odd_row = np.uint64(row + 1)
                even = splat(norms[np.uint64(other * CHUNK_ROWS + row)])
                odd = splat(norms[np.uint64(other * CHUNK_ROWS + row + 1)])
                own_0 = load(norms, own * CHUNK_ROWS)
                own_1 = load(norms, own * CHUNK_ROWS + LANES)
                own_2 = load(norms, own * CHUNK_ROWS + 2 * LANES)
                own_3 = load(norms, own * CHUNK_ROWS + 3 * LANES)
                even_0 = own_0 + even
                even_1 = own_1 + even
                even_2 = own_2 + even
                even_3 = own_3 + even
                odd_0 = own_0 + odd
                odd_1 = own_1 + odd
                odd_2 = own_2 + odd
                odd_3 = own_3 + odd
                for column in range(n_selected):
                    even = splat(scaled[np.uint64(other), column, even_row])
                    odd = splat(scaled[np.uint64(other), column, odd_row])
                    own_0 = load(doubled, column * CHUNK_ROWS)
                    own_1 = load(doubled, column * CHUNK_ROWS + LANES)
                    own_2 = load(doubled, column * CHUNK_ROWS + 2 * LANES)
                    own_3 = load(doubled, column * CHUNK_ROWS + 3 * LANES)
                    even_0 = fma(own_0, even, even_0)
                    even_1 = fma(own_1, even, even_1)
                    even_2 = fma(own_2, even, even_2)
                    even_3 = fma(own_3, even, even_3)
                    odd_0 = fma(own_0, odd, odd_0)
                    odd_1 = fma(own_1, odd, odd_1)
                    odd_2 = fma(own_2, odd, odd_2)
                    odd_3 = fma(own_3, odd, odd_3)

                # From the own rows to the other block.
                least_0 = minimum(least_0, minimum(even_0, odd_0))
                least_1 = minimum(least_1, minimum(even_1, odd_1))
                least_2 = minimum(least_2, minimum(even_2, odd_2))
                least_3 = minimum(least_3, minimum(even_3, odd_3))
                # From the two other rows to the own block.
                if own_block < n_blocks:
                    cell = np.uint64(other), np.uint64(own_block), even_row
                    minima[cell] = min(minima[cell], _least_of(even_0, even_1, even_2, even_3))
                    cell = np.uint64(other), np.uint64(own_block), odd_row
                    minima[cell] = min(minima[cell], _least_of(odd_0, odd_1, odd_2, odd_3))

            for part, vector in enumerate((least_0, least_1, least_2, least_3)):
                store(minima, minima_at + part * LANES, vector)


@njit(inline="always")
def _least_of(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    return least(minimum(minimum(a, b), minimum(c, d)))


@njit(inline="always")
def _share_a_fold(tested: np.ndarray, trained: np.ndarray, a: int, b: int) -> bool:
    """Return whether any fold tests one of two chunks and trains on the other.

    Parameters
    ----------
    tested, trained : bool arrays of shape (n_folds, n_chunks)
    a, b : int
    """
    for fold in range(len(tested)):
        if (tested[fold, a] and trained[fold, b]) or (tested[fold, b] and trained[fold, a]):
            return True
    return False
