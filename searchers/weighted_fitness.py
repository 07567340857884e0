"""The fitness of most papers on wrapper selection: a weighted sum of the error and the size."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class WeightedFitness:
    """alpha × (1 − score) + (1 − alpha) × the share of the candidates in use. Lower is better.

    At an alpha of 0.99, a subset with 6 of 60 features and a score of 0.9 has the fitness
    0.99 × 0.1 + 0.01 × 0.1 = 0.1.

    Attributes
    ----------
    alpha : float
        The weight of the error, above 0 and at most 1.
    widths : int array of shape (n_features,)
        How many columns each entry of a mask stands for: 1, or the size of its group.
    n_kept_columns : int, default=0
        The columns that are in every subset, and so in no mask.
    """

    alpha: float
    widths: np.ndarray
    n_kept_columns: int = 0

    def __call__(self, masks: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return the fitness of each subset.

        Parameters
        ----------
        masks : bool array of shape (n_subsets, n_features)
        scores : float array of shape (n_subsets,)
            In a metric whose best value is 1.

        Returns
        -------
        float array of shape (n_subsets,)
        """
        n_candidates = self.n_kept_columns + self.widths.sum()
        shares = (self.n_kept_columns + masks @ self.widths) / n_candidates
        return self.alpha * (1 - scores) + (1 - self.alpha) * shares
