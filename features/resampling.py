"""A signal at another sampling rate."""

from fractions import Fraction

import numpy as np
import scipy  # It loads `scipy.signal`, which is slow to import, on first use.

# The polyphase filter grows with the terms of the ratio of the rates, so they are kept small.
_LARGEST_DENOMINATOR = 10_000


def resampled(samples: np.ndarray, rate_hz: float, target_hz: float) -> np.ndarray:
    """Resample each lead with a polyphase filter, and subtract its median.

    Parameters
    ----------
    samples : array of shape (n_samples,) or (n_samples, n_leads)
        A gap of NaN is bridged by a line. A lead that is all NaN becomes 0.
    rate_hz, target_hz : float
        The present sampling rate and the wanted one.

    Returns
    -------
    float array of shape (n_resampled,) or (n_resampled, n_leads)
    """
    filled = np.array(samples, float)
    positions = np.arange(len(filled))
    # Each `lead` is a view, so writing to it fills the gaps in `filled`.
    for lead in filled.reshape(len(filled), -1).T:
        is_known = np.isfinite(lead)
        if not is_known.any():
            lead[:] = 0
        elif not is_known.all():
            lead[:] = np.interp(positions, positions[is_known], lead[is_known])
    ratio = Fraction(target_hz / rate_hz).limit_denominator(_LARGEST_DENOMINATOR)
    # The filter's phases differ slightly in gain, which would turn an offset into a ripple.
    centred = filled - np.median(filled, axis=0)
    return scipy.signal.resample_poly(centred, ratio.numerator, ratio.denominator, padtype="edge")
