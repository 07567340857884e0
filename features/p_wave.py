"""The duration, size and variability of the P wave, from averaged beats."""

import math

import numpy as np
from scipy import ndimage

from features.qt_beats import R_SAMPLE, RATE_HZ

P_WAVE_NAMES = tuple(
    f"p_{n}" for n in ("duration", "duration_sd", "amplitude", "to_r", "variability")
)
_BLOCK_BEATS = 30
_EDGE = 0.3


def p_wave_features(shapes: np.ndarray) -> dict[str, float]:
    """In ms and mV, from beats shaped (beat, lead, sample) as `qt_beats` gives them.

    The wave lasts while its slope is 30% of its steepest. It is sought from 256 to 64 ms before R.
    """
    blocks = len(shapes) // _BLOCK_BEATS
    if blocks < 2:
        return dict.fromkeys(P_WAVE_NAMES, math.nan)
    waves = shapes[: blocks * _BLOCK_BEATS, :, : R_SAMPLE - 16]
    waves = np.median(waves.reshape(blocks, _BLOCK_BEATS, *waves.shape[1:]), axis=1)
    waves -= np.linspace(waves[..., 0], waves[..., -1], waves.shape[-1], axis=-1)
    typical = np.median(waves, axis=0)
    start_ms, end_ms = _extent_ms(typical)
    values = [
        end_ms - start_ms,
        np.std([np.diff(_extent_ms(wave)) for wave in waves], ddof=1),
        np.linalg.norm(typical, axis=0).max(),
        1000 * R_SAMPLE / RATE_HZ - start_ms,
        np.median(np.linalg.norm(waves - typical, axis=(1, 2)))
        / max(float(np.linalg.norm(typical)), 1e-9),
    ]
    return dict(zip(P_WAVE_NAMES, map(float, values), strict=True))


def _extent_ms(wave: np.ndarray) -> np.ndarray:
    slope = np.linalg.norm(ndimage.gaussian_filter1d(wave, 1.5, order=1, mode="nearest"), axis=0)
    return np.flatnonzero(slope >= _EDGE * slope.max())[[0, -1]] * 1000 / RATE_HZ
