"""The price of a larger subset."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Parsimony:
    """Each doubling of a subset's size must raise the score by `gain`.

    A standard error is always enough, so that a gain which the data can show is never given up.
    The error of a rate over `units` independent observations stands in for that of any metric.
    """

    gain: float
    units: float

    @classmethod
    def of(cls, gain: float, rows: int, subjects: int) -> "Parsimony | None":
        """The rows of one subject are neither independent nor all alike."""
        return cls(gain, (rows * min(subjects, rows)) ** 0.5) if gain else None

    def price(self, sizes: np.ndarray, best_score: float) -> np.ndarray:
        error = (max(best_score * (1 - best_score), 0) / self.units) ** 0.5
        return min(self.gain, error) * np.log2(sizes)
