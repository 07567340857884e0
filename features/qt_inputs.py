"""What the networks see at each sample near a wave boundary.

The general inputs ignore polarity, amplitude and the number and order of leads,
so that they carry over between people.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from features.qt_beats import R_SAMPLE, RATE_HZ, SAMPLES, QTBeats


@dataclass(frozen=True)
class Boundary:
    name: str
    samples: slice
    scales_ms: tuple[int, ...]
    """Of the Gaussian wavelets whose first and second derivatives are inputs."""
    area_ms: int
    chain_ms: tuple[int, int]
    """Where a general chain starts and ends, from the boundary."""

    @property
    def times_s(self) -> np.ndarray:
        """From the R peak."""
        return (np.arange(SAMPLES)[self.samples] - R_SAMPLE) / RATE_HZ

    @property
    def inputs(self) -> list[str]:
        scaled = [f"{kind}_{ms}" for kind in ("slope", "bend", "corner") for ms in self.scales_ms]
        return [*scaled, "level", "area", "path", "trend", "time", "time_to_next"]

    def stretch(self, beats: QTBeats) -> np.ndarray:
        """How much later than at 60 beats a minute the boundary comes: Fridericia's rule for T."""
        return beats.rr_s[:, 2] ** (0 if self.name == "qrs_onset" else 1 / 3)

    def allowed(self, beats: QTBeats) -> np.ndarray:
        """Where a heart can have this boundary, shaped (beat, sample)."""
        times_s = np.broadcast_to(self.times_s, (len(beats.r_s), len(self.times_s)))
        _, after_s, usual_s = beats.rr_s.T[:, :, None]
        if self.name == "qrs_onset":
            return (times_s >= -np.minimum(0.2, 0.35 * usual_s)) & (times_s < 0)
        latest_s = np.minimum(after_s - 0.08, 0.72 * np.sqrt(usual_s))
        return (times_s >= 0.16) & (times_s <= np.maximum(latest_s, 0.24))


QRS_ONSET = Boundary("qrs_onset", slice(0, 96), (2, 5, 10), 40, (-24, 24))
T_END = Boundary("t_end", slice(R_SAMPLE, SAMPLES), (8, 16, 32), 128, (-72, 24))
BOUNDARIES = (QRS_ONSET, T_END)


def voltages(beats: QTBeats, boundary: Boundary) -> np.ndarray:
    """The paper's inputs, shaped (beat, sample, lead)."""
    return beats.shapes[:, :, boundary.samples].transpose(0, 2, 1)


def general_inputs(beats: QTBeats, boundary: Boundary) -> np.ndarray:
    """Shaped (beat, sample, input), in the order of `boundary.inputs`."""
    shapes, part, times_s = beats.shapes, boundary.samples, boundary.times_s
    _, after_s, usual_s = beats.rr_s.T[:, :, None]
    is_t = boundary is T_END
    # The wave itself sets the scale, so the QRS and the next P wave are kept out of the T's.
    wave = boundary.allowed(beats) & (times_s <= np.maximum(after_s - 0.2, 0.24))
    wave = wave if is_t else np.broadcast_to(times_s > -0.12, wave.shape)
    towards_wave = -1 if is_t else 1

    def relative(values: np.ndarray) -> np.ndarray:
        top = np.max(np.abs(values) * wave, axis=1, keepdims=True)
        return (values / np.maximum(top, 1e-9)).clip(-1.5, 1.5)

    def smoothed(ms: float, order: int) -> np.ndarray:
        sigma = max(ms * RATE_HZ / 1000, 0.8)
        return ndimage.gaussian_filter1d(shapes, sigma, order=order, mode="nearest")

    def size(leads: np.ndarray) -> np.ndarray:
        return np.sqrt(np.sum(leads[:, :, part] ** 2, axis=1))

    found = {}
    for ms in boundary.scales_ms:
        slope, bend = smoothed(ms, 1), smoothed(ms, 2)
        found[f"slope_{ms}"] = np.sqrt(relative(size(slope)))
        found[f"bend_{ms}"] = np.sqrt(relative(size(bend)))
        found[f"corner_{ms}"] = relative(towards_wave * np.gradient(size(slope), axis=1))

    # The area between the signal and its present level, on the wave's side (Zhang et al. 2006).
    level, width = smoothed(boundary.scales_ms[0], 0), boundary.area_ms * RATE_HZ // 2000 * 2 + 1
    mean = ndimage.uniform_filter1d(
        level, width, mode="nearest", origin=-towards_wave * (width // 2)
    )
    slope = smoothed(boundary.scales_ms[1], 1)
    travelled = np.cumsum(size(slope) ** 2 * wave, axis=1)
    found |= {
        "level": np.sqrt(relative(size(level))),
        "area": relative(size(mean - level)),
        "path": np.sqrt(np.abs(is_t - relative(travelled))),
        "trend": relative(np.sum((level * slope)[:, :, part], axis=1)),
        "time": times_s / (np.sqrt(usual_s) if is_t else np.ones_like(usual_s)),
        "time_to_next": times_s / np.maximum(after_s, 0.3),
    }
    return np.stack([found[name] for name in boundary.inputs], axis=2).astype(np.float32)
