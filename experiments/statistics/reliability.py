"""Whether predicted probabilities come true as often as they say."""

from typing import NamedTuple

import numpy as np

# With fewer rows in a bin, its observed share is mostly noise.
_ROWS_PER_BIN = 20
_FEWEST_BINS = 3
_MOST_BINS = 10


class Reliability(NamedTuple):
    """A calibration curve: each bin's mean `predicted` probability and its `observed` share."""

    predicted: list[float]
    observed: list[float]


def reliability(probabilities: np.ndarray, truth: np.ndarray, n_rows: int) -> Reliability:
    """Bin held-out predictions by their probability, in bins of about equal size.

    Of two classes it follows the second. Of more, it follows each row's likeliest class.

    Parameters
    ----------
    probabilities : float array of shape (n_predictions, n_classes)
    truth : int array of shape (n_predictions,)
    n_rows : int
        How many different rows were predicted. Repeats add no rows, so they add no bins.
    """
    if probabilities.shape[1] == 2:
        stated, happened = probabilities[:, 1], truth == 1
    else:
        stated, happened = probabilities.max(axis=1), truth == probabilities.argmax(axis=1)
    n_bins = int(np.clip(n_rows // _ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS))
    edges = np.quantile(stated, np.linspace(0, 1, n_bins + 1)[1:-1])
    # Equal probabilities, of which kNN gives many, stay in one bin.
    bins = np.searchsorted(edges, stated)
    members = [bins == index for index in np.unique(bins)]
    return Reliability(
        [float(stated[rows].mean()) for rows in members],
        [float(happened[rows].mean()) for rows in members],
    )
