"""The filters of Pan and Tompkins (1985): band-pass, derivative, squaring, moving window.

All are symmetric, so none delays the signal. They run at 125 to 250 Hz whatever the input's rate.
"""

from functools import lru_cache

import numpy as np
from numba import njit

_BAND_HZ, _FILTER_S = (5.0, 20.0), 0.3
WINDOW_S = 0.15
_BLOCK = 1024


@njit(cache=True, nogil=True)
def bridged(signal: np.ndarray, longest_flat: int) -> np.ndarray:
    """A float32 copy, less its first value, with a line across each gap or flat stretch.

    A step at the edge of either would look like a beat.
    """
    out, count = np.zeros(len(signal), np.float32), len(signal)
    origin, anchor, at = np.nan, -1, 0
    while at < count:
        value, end = signal[at], at + 1
        while end < count and signal[end] == value:
            end += 1
        if np.isfinite(value) and end - at <= longest_flat:
            if anchor < 0:
                origin = value
            for index in range(at, end):
                out[np.uint64(index)] = value - origin
            if 0 <= anchor < at - 1:
                out[anchor:at] = np.linspace(out[anchor], out[at], at - anchor + 1)[:-1]
            anchor = end - 1
        at = end
    out[anchor + 1 :] = out[anchor]
    return out


def qrs_energy(
    signal: np.ndarray, rate_hz: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The band-passed signal, its squared slope, the moving sum of that, and the decimation."""
    step = max(1, int(rate_hz // 125))
    band = _convolve(_decimate(signal, step) if step > 1 else signal, _band_pass(rate_hz / step))
    slope = _convolve(band, np.array([-1, -2, 0, 2, 1], np.float32))
    slope *= slope
    return (
        band,
        slope,
        _convolve(slope, np.ones(int(WINDOW_S * rate_hz / step) | 1, np.float32)),
        step,
    )


@lru_cache
def _band_pass(rate_hz: float) -> np.ndarray:
    """The difference of two windowed-sinc low-passes, so that a constant gives exactly nothing."""
    half = round(_FILTER_S * rate_hz / 2)
    times_s = np.arange(-half, half + 1) / rate_hz
    low, high = (np.sinc(2 * hz * times_s) * np.hamming(len(times_s)) for hz in _BAND_HZ)
    return (high / high.sum() - low / low.sum()).astype(np.float32)


@njit(cache=True, nogil=True)
def _decimate(signal: np.ndarray, step: int) -> np.ndarray:
    out = np.zeros(len(signal) // step, np.float32)
    for offset in range(step):
        for at in range(len(out)):
            out[at] += signal[np.uint64(at * step + offset)]
    return out


@njit(cache=True, nogil=True)
def _convolve(signal: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Four taps at a time over a block that stays in cache, so the inner loop vectorises."""
    count, half = len(signal), len(taps) // 2
    weights = np.zeros(len(taps) + 3, np.float32)
    weights[: len(taps)] = taps
    out, block = np.zeros(count, np.float32), np.empty(_BLOCK + len(weights), np.float32)
    for start in range(0, count, _BLOCK):
        if half <= start <= count - len(block):
            source = signal[start - half :]
        else:
            source = block
            for at in range(len(block)):
                block[at] = signal[min(max(start - half + at, 0), count - 1)]
        sums = out[start : start + _BLOCK]
        for tap in range(0, len(taps), 4):
            a, b, c, d, x = (
                weights[tap],
                weights[tap + 1],
                weights[tap + 2],
                weights[tap + 3],
                source[tap:],
            )
            for at in range(len(sums)):
                sums[at] += (a * x[at] + b * x[at + 1]) + (c * x[at + 2] + d * x[at + 3])
    return out
