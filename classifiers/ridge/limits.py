"""The largest value that the ridge models compute with."""

import numpy as np

# Far beyond any measurement, while sums of its squares stay far below the largest float.
_LARGEST_VALUE = 1e100


def limited(values: np.ndarray) -> np.ndarray:
    """Return a copy of an array, with values so large that they would overflow made smaller.

    Parameters
    ----------
    values : float array of any shape
    """
    return values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
