"""Four estimates of the spectrum of an interval series.

Each is scaled so that a sine of amplitude A adds A²/2 to its band.
"""

from dataclasses import dataclass

import numpy as np
import pywt
from scipy import fft, interpolate, signal

RATE_HZ = 4.0
TOP_HZ = 0.5
_LONGEST_SPLINE_S = 4.0
_WELCH_SAMPLES = 4096
_WAVELET, _WAVELET_LEVELS = "db20", 10
_LOMB_GRID_HZ = 8.0


@dataclass(frozen=True)
class Spectrum:
    """Power in ms², in adjacent bins of equal width."""

    centres_hz: np.ndarray
    power: np.ndarray

    def band(self, low_hz: float, high_hz: float) -> float:
        """A bin that straddles an edge is shared in proportion."""
        half = (self.centres_hz[1] - self.centres_hz[0]) / 2
        starts, ends = np.maximum(self.centres_hz - half, 0), self.centres_hz + half
        overlap = np.minimum(ends, high_hz) - np.maximum(starts, low_hz)
        return float(np.sum(self.power * overlap.clip(0) / (ends - starts)))


def all_spectra(times_s: np.ndarray, nn_ms: np.ndarray) -> tuple[dict[str, Spectrum], np.ndarray]:
    """The four by name, and the wavelet packets' squared coefficients."""
    series = resample(times_s, nn_ms)
    packets, energies = wavelet_packets(series)
    found = {"fft": fft_spectrum(series), "welch": welch_spectrum(series)}
    return found | {"lomb": lomb_spectrum(times_s, nn_ms), "wavelet": packets}, energies


def resample(times_s: np.ndarray, nn_ms: np.ndarray) -> np.ndarray:
    """The series at 4 Hz, less its mean. Long gaps get a line, because a spline would overshoot."""
    grid = np.arange(times_s[0], times_s[-1], 1 / RATE_HZ)
    series = interpolate.make_interp_spline(times_s, nn_ms, k=3)(grid)
    gaps_s = np.diff(times_s, append=times_s[-1])
    in_gap = gaps_s[np.searchsorted(times_s, grid, side="right") - 1] > _LONGEST_SPLINE_S
    series[in_gap] = np.interp(grid[in_gap], times_s, nn_ms)
    return series - series.mean()


def fft_spectrum(series: np.ndarray) -> Spectrum:
    power = 2 * np.abs(fft.rfft(series) / len(series)) ** 2
    return Spectrum(fft.rfftfreq(len(series), 1 / RATE_HZ), power)


def welch_spectrum(series: np.ndarray) -> Spectrum:
    """Hann segments that overlap by half or more and are spread over the whole series."""
    length = min(_WELCH_SAMPLES, len(series) // 2)
    spare = len(series) - length
    step = spare // -(-spare // (length // 2))
    centres_hz, density = signal.welch(
        series, RATE_HZ, nperseg=length, noverlap=length - step, detrend=False
    )
    return Spectrum(centres_hz, density * RATE_HZ / length)


def lomb_spectrum(times_s: np.ndarray, nn_ms: np.ndarray) -> Spectrum:
    """The Lomb-Scargle periodogram, by the FFT method of Press and Rybicki (1989)."""
    position = (times_s - times_s[0]) * _LOMB_GRID_HZ + 1
    size = fft.next_fast_len(int(2 * position[-1]) + 4, real=True)
    step_hz = _LOMB_GRID_HZ / size
    bins = np.arange(1, int(TOP_HZ / step_hz) + 1)

    # Spread each point over four grid nodes with Lagrange weights.
    node = position.astype(int)
    u = position - node
    weights = np.array(
        [
            -u * (u - 1) * (u - 2) / 6,
            (u + 1) * (u - 1) * (u - 2) / 2,
            -(u + 1) * u * (u - 2) / 2,
            (u + 1) * u * (u - 1) / 6,
        ]
    )
    nodes = (node + np.arange(-1, 3)[:, None]).ravel()
    data = fft.rfft(np.bincount(nodes, (weights * (nn_ms - nn_ms.mean())).ravel(), size))[bins]
    window = fft.rfft(np.bincount(nodes, weights.ravel(), size))[2 * bins]

    turned = data * np.exp(-0.5j * np.angle(window))
    count, imbalance = len(nn_ms), np.abs(window)
    periodogram = turned.real**2 / (count + imbalance)
    periodogram += turned.imag**2 / np.maximum(count - imbalance, 0.01 * count)
    return Spectrum(bins * step_hz, 2 * periodogram * nn_ms.mean() / 1000 * step_hz)


def wavelet_packets(series: np.ndarray) -> tuple[Spectrum, np.ndarray]:
    """The packet tree's leaves below 0.5 Hz, and their squared coefficients (leaf, time)."""
    nodes = np.pad(series, (0, -len(series) % 2**_WAVELET_LEVELS))[None]
    width_hz = RATE_HZ / 2
    for _ in range(_WAVELET_LEVELS):
        children = np.stack(pywt.dwt(nodes, _WAVELET, mode="periodization"), axis=1)
        # Decimation mirrors the spectrum of every second node, which swaps its children.
        children[1::2] = children[1::2, ::-1]
        width_hz /= 2
        nodes = children.reshape(2 * len(nodes), -1)[: max(1, round(TOP_HZ / width_hz))]
    energies = nodes**2
    centres_hz = (np.arange(len(nodes)) + 0.5) * width_hz
    return Spectrum(centres_hz, energies.sum(axis=1) / len(series)), energies
