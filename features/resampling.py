"""A signal at another sampling rate."""

from fractions import Fraction

import numpy as np
from scipy import signal


def resampled(samples: np.ndarray, rate_hz: float, target_hz: float) -> np.ndarray:
    """Along the first axis, with a line across each gap of NaN."""
    filled, at = np.array(samples, float), np.arange(len(samples))
    for lead in filled.reshape(len(at), -1).T:
        known = np.isfinite(lead)
        if not known.all():
            lead[:] = np.interp(at, at[known], lead[known]) if known.any() else 0
    ratio = Fraction(target_hz / rate_hz).limit_denominator(10_000)
    centre = np.median(filled, axis=0)
    return signal.resample_poly(filled - centre, ratio.numerator, ratio.denominator, padtype="edge")
