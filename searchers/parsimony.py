"""The price of a larger subset."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Parsimony:
    """Each doubling of a subset's size must gain `errors` standard errors of the score.

    The error of a rate over `units` independent observations stands in for that of any metric.
    """

    errors: float
    units: float

    @classmethod
    def of(cls, errors: float, rows: int, subjects: int) -> "Parsimony | None":
        """The rows of one subject are neither independent nor all alike."""
        return cls(errors, (rows * min(subjects, rows)) ** 0.5) if errors else None

    def price(self, sizes: np.ndarray, best_score: float) -> np.ndarray:
        variance = max(best_score * (1 - best_score), 0) / self.units
        return self.errors * variance**0.5 * np.log2(sizes)
