"""A penalty that makes a search prefer small subsets."""

from dataclasses import dataclass
from typing import Self

import numpy as np

Range = tuple[float, float]

# Every metric of a study lies within this. Matthews' correlation is the one that goes below 0.
METRIC_RANGE: Range = (-1.0, 1.0)


@dataclass(frozen=True)
class Parsimony:
    """Prefers small subsets: at a gain of 0.01, one twice as large must score 0.01 higher to win.

    If the score is a rate, the required gain is capped at one standard error of the best score.
    On a large table, a small gain that the data can show is therefore never given up. Any other
    score, such as a negated squared error, has no known standard error and must gain in full.

    Attributes
    ----------
    gain : float
        What each doubling of a subset's size must add to its score.
    effective_rows : float
        The number of independent observations behind a score.
    rate_range : (float, float) or None, default=(-1, 1)
        A best score within these limits is taken for a rate. With None, no score is.
    """

    gain: float
    effective_rows: float
    rate_range: Range | None = METRIC_RANGE

    @classmethod
    def of(
        cls, gain: float, rows: int, subjects: int, rate_range: Range | None = METRIC_RANGE
    ) -> Self | None:
        """Return the penalty for a table of a given size.

        Parameters
        ----------
        gain : float
            What each doubling of a subset's size must add to its score.
        rows, subjects : int
            How many of each the search scores its subsets on.
        rate_range : (float, float) or None, default=(-1, 1)
            As in the class's attributes.

        Returns
        -------
        Parsimony or None
            None if `gain` is 0.
        """
        if not gain:
            return None
        # The rows of one subject are neither independent nor all alike. So the effective number
        # lies between the subjects and the rows, and is taken to be their geometric mean.
        return cls(gain, (rows * min(subjects, rows)) ** 0.5, rate_range)

    def penalty(self, sizes: np.ndarray, best_score: float) -> np.ndarray:
        """Return what to subtract from the score of each subset.

        Parameters
        ----------
        sizes : int array of shape (n_subsets,)
            The number of features in each subset.
        best_score : float
            The highest score so far, at which the standard error is taken.

        Returns
        -------
        float array of shape (n_subsets,)
        """
        if self.rate_range is None or not self.rate_range[0] <= best_score <= self.rate_range[1]:
            return self.gain * np.log2(sizes)
        # The binomial standard error stands in for that of any metric that is like a rate.
        variance = max(best_score * (1 - best_score), 0) / self.effective_rows
        standard_error = variance**0.5
        return min(self.gain, standard_error) * np.log2(sizes)
