"""Beats prepared for finding their QRS onset and T end."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from features.beats import detect_beats
from features.resampling import resampled

RATE_HZ = 250
R_SAMPLE, SAMPLES = 64, 304
"""A beat runs from 0.256 s before its R peak to 0.96 s after it."""
_ALIKE = 0.9


@dataclass(frozen=True)
class QTBeats:
    shapes: np.ndarray
    """In mV above the baseline, shaped (beat, lead, sample)."""
    r_s: np.ndarray
    rr_s: np.ndarray
    """Columns: the interval before the beat, the one after it, and the usual one nearby."""

    def take(self, rows: np.ndarray) -> "QTBeats":
        return QTBeats(self.shapes[rows], self.r_s[rows], self.rr_s[rows])


def qt_beats(leads_mv: np.ndarray, rate_hz: float, neighbours: int) -> QTBeats:
    """The beats of a signal shaped (sample, lead), found in the first lead that has any.

    Each is averaged with those of its `neighbours` on either side that are like it.
    """
    leads = resampled(leads_mv, rate_hz, RATE_HZ)
    peaks = next((p for lead in leads.T if len(p := detect_beats(lead, RATE_HZ)) > 1), None)
    if peaks is None:
        return QTBeats(np.empty((0, leads.shape[1], SAMPLES)), np.empty(0), np.empty((0, 3)))
    at, smooth = np.arange(len(leads)), ndimage.gaussian_filter1d(leads, 1, axis=0)
    levels = np.median(smooth[(peaks[:, None] + np.arange(-30, -10)).clip(0)], axis=1)
    smooth -= np.column_stack([np.interp(at, peaks - 20, level) for level in levels.T])
    windows = (peaks[:, None] + np.arange(SAMPLES) - R_SAMPLE).clip(0, len(at) - 1)

    intervals = np.diff(peaks) / RATE_HZ
    usual = ndimage.median_filter(intervals, 9, mode="mirror")
    before, after = np.append(usual[0], intervals), np.append(intervals, usual[-1])
    rr_s = np.column_stack([before, after, np.append(usual[0], usual)])
    shapes = _averaged(smooth[windows].transpose(0, 2, 1), before, neighbours)
    return QTBeats(shapes, peaks / RATE_HZ, rr_s)


def _averaged(shapes: np.ndarray, before_s: np.ndarray, neighbours: int) -> np.ndarray:
    """Like beats have a like QRS and follow a like interval."""
    qrs = shapes[:, :, R_SAMPLE - 20 : R_SAMPLE + 25].reshape(len(shapes), -1)
    qrs = qrs / np.maximum(np.linalg.norm(qrs, axis=1, keepdims=True), 1e-12)
    sums, counts = shapes.copy(), np.ones(len(shapes))
    for gap in range(1, min(neighbours + 1, len(shapes))):
        alike = np.sum(qrs[gap:] * qrs[:-gap], axis=1) > _ALIKE
        early = np.flatnonzero(alike & (np.abs(np.log(before_s[gap:] / before_s[:-gap])) < 0.25))
        for own, other in (early, early + gap), (early + gap, early):
            sums[own] += shapes[other]
            counts[own] += 1
    return sums / counts[:, None, None]


def corrected_qt_ms(qt_ms: np.ndarray, rr_s: np.ndarray, formula: str) -> np.ndarray:
    return qt_ms / rr_s ** {"bazett": 1 / 2, "fridericia": 1 / 3}[formula]
