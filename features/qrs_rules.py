"""The decision rules of Pan and Tompkins: which peaks of the QRS energy are beats."""

import numpy as np
from numba import njit

from features.qrs_energy import WINDOW_S

REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_MISSED = 1.66
_LEARNING_S, _LEARNING_WINDOWS = 2.0, 5
_STUCK_S = 2.5
# One peak may lift the signal level as if it were at most this many times that level.
_SURGE = 2.5


@njit(cache=True, nogil=True)
def find_qrs(band: np.ndarray, slope: np.ndarray, energy: np.ndarray, rate_hz: float) -> np.ndarray:
    """Positions of the beats' energy peaks.

    A beat must pass adaptive thresholds on both the energy and the band-passed signal.
    """
    places = _peaks(energy, int(REFRACTORY_S * rate_hz))
    heights, steepness = _measure(places, band, slope, energy, int(WINDOW_S / 2 * rate_hz))
    learned = _learn(places, heights, energy, int(_LEARNING_S * rate_hz))
    beats, count = np.empty(len(places), np.int64), 0
    if not len(places):
        return beats
    signal, noise = learned[0].copy(), np.zeros(2)
    intervals, last, relearned, peak = np.full(8, rate_hz), -1, -1, 0

    while peak < len(places):
        since = places[peak] - (places[last] if last >= 0 else 0)
        usual = _median(intervals)
        chosen, weight = -1, 0.125
        if since > _MISSED * usual:
            # Search back, at half the thresholds, for the highest peak that was passed over.
            for other in range(max(last + 1, peak - 40), peak):
                if (
                    _passes(heights[other], learned[other], signal, noise, 0.5)
                    and not _is_t_wave(other, last, places, steepness, rate_hz)
                    and (chosen < 0 or heights[other, 0] > heights[chosen, 0])
                ):
                    chosen, weight = other, 0.25
        if chosen < 0 and peak > relearned and since > _STUCK_S * rate_hz:
            # An artefact or a change of gain has left the thresholds too high: learn them anew.
            restart = max(last, relearned) + 1
            middle = min(restart + 1, peak)
            relearned = peak
            if 0 < learned[middle, 0] < signal[0]:
                signal[:], noise[:], peak = learned[middle], 0, restart
                continue
        if chosen < 0 and _passes(heights[peak], learned[peak], signal, noise, 1.0):
            chosen = -1 if _is_t_wave(peak, last, places, steepness, rate_hz) else peak

        if chosen < 0:
            for side in range(2):
                noise[side] += 0.125 * (min(heights[peak, side], signal[side] / 2) - noise[side])
            peak += 1
            continue
        for side in range(2):
            # Where the beats to come are far larger, the level must not lag behind them.
            height = min(heights[chosen, side], max(_SURGE * signal[side], learned[chosen, side]))
            signal[side] += weight * (height - signal[side])
        if last >= 0:
            intervals[count % 8] = min(places[chosen] - places[last], 2 * rate_hz)
        beats[count], count, last, peak = places[chosen], count + 1, chosen, chosen + 1
    return beats[:count]


@njit(inline="always")
def _passes(
    height: np.ndarray, learned: np.ndarray, signal: np.ndarray, noise: np.ndarray, share: float
) -> bool:
    return bool(
        learned[0] > 0
        and height[0] > share * (noise[0] + 0.25 * (signal[0] - noise[0]))
        and height[1] > share * (noise[1] + 0.25 * (signal[1] - noise[1]))
    )


@njit(inline="always")
def _is_t_wave(
    peak: int, last: int, places: np.ndarray, steepness: np.ndarray, rate_hz: float
) -> bool:
    soon = last >= 0 and places[peak] - places[last] < _T_WAVE_S * rate_hz
    return bool(soon and steepness[peak] < steepness[last] / 2)


@njit(inline="always")
def _median(values: np.ndarray) -> float:
    """The upper median of a few values, without allocating."""
    for value in values:
        below = equal = 0
        for other in values:
            below, equal = below + (other < value), equal + (other == value)
        if below <= len(values) // 2 < below + equal:
            return value
    return values[0]


@njit(cache=True, nogil=True)
def _peaks(energy: np.ndarray, refractory: int) -> np.ndarray:
    """Local maxima, less those within the refractory period of a higher one."""
    places, count = np.empty(len(energy) // refractory + 2, np.int64), 0
    for at in range(1, len(energy) - 1):
        here = energy[np.uint64(at)]
        if (here > energy[np.uint64(at - 1)]) & (here >= energy[np.uint64(at + 1)]):
            if not count or at - places[count - 1] > refractory:
                places[count], count = at, count + 1
            elif here > energy[places[count - 1]]:
                places[count - 1] = at
    return places[:count]


@njit(cache=True, nogil=True)
def _measure(
    places: np.ndarray, band: np.ndarray, slope: np.ndarray, energy: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each peak's height in energy and in the band-passed signal, and its steepest slope."""
    heights, steepness = np.zeros((len(places), 2)), np.zeros(len(places))
    for peak, place in enumerate(places):
        height = steepest = np.float32(0)
        for at in range(max(place - reach, 0), min(place + reach + 1, len(band))):
            height, steepest = (
                max(height, abs(band[np.uint64(at)])),
                max(steepest, slope[np.uint64(at)]),
            )
        heights[peak, 0], heights[peak, 1], steepness[peak] = (
            energy[place],
            height,
            np.sqrt(steepest),
        )
    return heights, steepness


@njit(cache=True, nogil=True)
def _learn(places: np.ndarray, heights: np.ndarray, energy: np.ndarray, window: int) -> np.ndarray:
    """For each peak, the height of a typical beat in the seconds to come; 0 if there is no ECG.

    It is the median of several windows' highest peaks, which neither a spike nor a pause moves.
    """
    windows = max(len(energy) // window, 1)
    tops, floors = np.zeros((2, windows)), np.empty(windows)
    for peak, place in enumerate(places):
        for side in range(2):
            at = min(place // window, windows - 1)
            tops[side, at] = max(tops[side, at], heights[peak, side])
    for at in range(windows):
        floors[at] = _median(energy[at * window : (at + 1) * window : window // 11])
    typical, levels = np.sort(tops[0])[windows * 3 // 4], np.empty((windows, 2))
    for at in range(windows):
        start = max(min(at, windows - _LEARNING_WINDOWS), 0)
        for side in range(2):
            levels[at, side] = _median(tops[side, start : start + _LEARNING_WINDOWS])
        # Faint and without distinct peaks, as when a lead has come off.
        top, floor = tops[0, at], _median(floors[max(at - 1, 0) : at + 2])
        if top < typical * (0.02 if top < 12 * floor else 1e-4):
            levels[at] = 0
        elif levels[at, 0] < top / 50:
            levels[at, 0], levels[at, 1] = top, tops[1, at]
    return levels[np.minimum(places // window, windows - 1)]
