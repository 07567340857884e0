"""Beat detection by Pan-Tompkins, in pieces, with each beat on its R peak."""

from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from features.qrs_energy import bridged, qrs_energy
from features.qrs_rules import REFRACTORY_S, find_qrs

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 50, 20_000
_PIECE_S, _OVERLAP_S = 600, 15
_LONGEST_FLAT_S = 1.5
_R_REACH_S = 0.08


def detect_beats(ecg: ArrayLike, rate_hz: float) -> np.ndarray:
    """The sample numbers of the R peaks in one lead, of any unit and polarity. NaN is a gap."""
    signal = np.asarray(ecg)
    if signal.ndim != 1:
        raise ValueError(f"expected one lead, got an array shaped {signal.shape}")
    return detect_in_pieces(lambda start, stop: signal[start:stop], len(signal), rate_hz)


def detect_in_pieces(
    read: Callable[[int, int], np.ndarray], length: int, rate_hz: float
) -> np.ndarray:
    """As `detect_beats`, for a signal of which `read(start, stop)` gives ten minutes at a time."""
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise ValueError(
            f"beat detection needs {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ:,} Hz, got {rate_hz:g} Hz"
        )
    size, overlap = int(_PIECE_S * rate_hz), int(_OVERLAP_S * rate_hz)
    found, earliest = [np.empty(0, np.int64)], 0
    for start in range(0, length if length >= rate_hz else 0, size):
        first = max(start - overlap, 0)
        beats = first + _detect(read(first, min(start + size + overlap, length)), rate_hz)
        # Two pieces may put one beat on either side of their seam, so a beat decides where it is.
        beats = beats[(beats >= max(earliest, start - overlap // 2)) & (beats < start + size)]
        earliest = beats[-1] + int(REFRACTORY_S * rate_hz) if len(beats) else earliest
        found.append(beats)
    return np.concatenate(found)


def _detect(piece: np.ndarray, rate_hz: float) -> np.ndarray:
    raw = np.ascontiguousarray(piece, dtype=np.float64)
    signal = bridged(raw, int(_LONGEST_FLAT_S * rate_hz))
    *filtered, step = qrs_energy(signal, rate_hz)
    beats = on_r_peaks(signal, find_qrs(*filtered, rate_hz / step) * step + step // 2, rate_hz)
    apart = np.diff(beats, prepend=-len(raw)) > REFRACTORY_S / 2 * rate_hz
    return beats[apart & np.isfinite(raw[beats])]


def on_r_peaks(signal: np.ndarray, beats: np.ndarray, rate_hz: float) -> np.ndarray:
    """Move rough positions onto the lead's main deflection, the same one in like beats."""
    if not len(beats):
        return beats
    places, sizes = _extremes(signal, beats, round(_R_REACH_S * rate_hz))
    up, down = np.median(sizes, axis=1)
    # Where R and S are about as large, R is the earlier.
    similar = min(up, down) > 0.6 * max(up, down)
    main = int(np.median(places[1] - places[0]) < 0 if similar else down > up)
    return np.where(sizes[1 - main] > 3 * sizes[main], places[1 - main], places[main])


@njit(cache=True, nogil=True)
def _extremes(signal: np.ndarray, beats: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Near each beat, where the signal is highest and lowest, and how far from its baseline."""
    places, sizes = np.empty((2, len(beats)), np.int64), np.empty((2, len(beats)))
    for beat, centre in enumerate(beats):
        first, last = max(centre - reach, 0), min(centre + reach, len(signal) - 1)
        tilt = (signal[last] - signal[first]) / max(last - first, 1)
        high = low = 0.0
        highest = lowest = centre
        for at in range(first, last + 1):
            value = signal[np.uint64(at)] - signal[first] - tilt * (at - first)
            if value > high:
                high, highest = value, at
            if value < low:
                low, lowest = value, at
        places[0, beat], sizes[0, beat] = highest, high
        places[1, beat], sizes[1, beat] = lowest, -low
    return places, sizes
