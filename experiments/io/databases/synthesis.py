"""An ECG generator whose beats and wave boundaries are known exactly."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Heart:
    """One subject's beat. Amplitudes have a row per lead and a column each for P, Q, R, S and T."""

    amplitudes_mv: np.ndarray
    pr_s: float
    qrs_s: float
    qtc_s: float

    @classmethod
    def draw(cls, rng: np.random.Generator, leads: int = 2) -> "Heart":
        amplitudes = np.array([0.14, -0.12, 1.1, -0.25, 0.3]) * rng.lognormal(0, 0.25, (leads, 5))
        amplitudes[1:] *= rng.choice([-0.7, 0.7], (leads - 1, 1))
        return cls(
            amplitudes, rng.uniform(0.13, 0.19), rng.uniform(0.08, 0.11), rng.normal(0.4, 0.02)
        )

    def boundaries_s(self, beats_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each beat's QRS onset, T peak and T end. QT follows Fridericia's cube root of RR."""
        rr_s = np.diff(beats_s, prepend=2 * beats_s[0] - beats_s[1])
        onset, qt = beats_s - self.qrs_s / 2, self.qtc_s * np.cbrt(rr_s)
        return onset, onset + 0.78 * qt, onset + qt


def synthesise(
    heart: Heart,
    beats_s: np.ndarray,
    duration_s: float,
    rate_hz: float,
    rng: np.random.Generator,
    fibrillating: bool = False,
) -> np.ndarray:
    """The signal in mV, shaped (sample, lead). In AF, f waves replace the P wave."""
    times = np.arange(round(duration_s * rate_hz)) / rate_hz
    onset, t_peak, t_end = heart.boundaries_s(beats_s)
    width, p_onset = heart.qrs_s, onset - heart.pr_s
    waves = np.column_stack(
        [
            _wave(times, p_onset, p_onset + 0.05, p_onset + 0.1) * (not fibrillating),
            _wave(times, onset, onset + 0.15 * width, onset + 0.35 * width),
            _wave(times, onset + 0.15 * width, beats_s, onset + 0.85 * width),
            _wave(times, onset + 0.65 * width, onset + 0.85 * width, onset + width),
            _wave(times, t_peak - 1.5 * (t_end - t_peak), t_peak, t_end),
        ]
    )
    signal = waves @ heart.amplitudes_mv.T
    signal += 0.08 * np.sin(2 * np.pi * (rng.uniform(0.15, 0.3) * times + rng.random()))[:, None]
    if fibrillating:
        cycles = rng.uniform(5, 8) * times + np.sin(times * rng.uniform(1, 2))
        signal += 0.04 * np.sin(2 * np.pi * cycles)[:, None]
    return signal + rng.normal(0, 0.01, signal.shape)


def _wave(times: np.ndarray, start: np.ndarray, peak: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A raised cosine in each beat: zero outside `start` to `end`, and one at `peak`."""
    knots = np.maximum.accumulate(np.column_stack([start, peak, end]).ravel())
    height = np.interp(times, knots, np.tile([0.0, 1.0, 0.0], len(start)))
    return np.sin(np.pi / 2 * height) ** 2


def sinus_beats(
    duration_s: float, mean_rr_s: float, lf_s: float, hf_s: float, rng: np.random.Generator
) -> np.ndarray:
    """Beat times whose intervals swing by `lf_s` near 0.1 Hz and by `hf_s` near 0.25 Hz."""
    nominal = np.arange(int(1.5 * duration_s / mean_rr_s) + 4) * mean_rr_s
    rr_s = mean_rr_s + rng.normal(0, 0.008, len(nominal))
    for amplitude, hz in (0.02, 0.015), (lf_s, 0.1), (hf_s, 0.25):
        rr_s += amplitude * np.sin(
            2 * np.pi * (hz * rng.uniform(0.85, 1.15) * nominal + rng.random())
        )
    return _within(np.cumsum(rr_s), duration_s)


def fibrillating_beats(duration_s: float, mean_rr_s: float, rng: np.random.Generator) -> np.ndarray:
    """Beat times with independent intervals."""
    rr_s = 0.4 + rng.gamma(4, (mean_rr_s - 0.4) / 4, int(duration_s / 0.4))
    return _within(np.cumsum(rr_s), duration_s)


def _within(beats_s: np.ndarray, duration_s: float) -> np.ndarray:
    return beats_s[(beats_s > 0.35) & (beats_s < duration_s - 0.5)]
