"""Sorted lists of the nearest rows so far, one in each lane of a vector.

A new distance is inserted by taking a minimum and a maximum at every rank. That needs no branch,
so it serves eight test rows at once.
"""

import numpy as np
from numba import njit

from classifiers.simd import LANES, Vector, load, maximum, minimum, store


@njit(inline="always")
def insert_four(
    lists: np.ndarray, start: int, n_ranks: int, a: Vector, b: Vector, c: Vector, d: Vector
) -> None:
    """Insert four entries in each lane's list. Those that fall off its end are lost.

    Parameters
    ----------
    lists : float64 array
        Laid out as (rank, lane), from the offset `start` on.
    start, n_ranks : int
    a, b, c, d : vectors
        Distances with their rows' tags, from `tagged`.
    """
    # Each rank keeps the smaller entry, and passes the larger one on to the next.
    for at in range(start, start + n_ranks * LANES, LANES):
        kept = load(lists, at)
        kept, a = minimum(kept, a), maximum(kept, a)
        kept, b = minimum(kept, b), maximum(kept, b)
        kept, c = minimum(kept, c), maximum(kept, c)
        kept, d = minimum(kept, d), maximum(kept, d)
        store(lists, at, kept)
