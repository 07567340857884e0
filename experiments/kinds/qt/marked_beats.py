"""Beats with a cardiologist's marks, and how they are laid out as a feature table."""

from dataclasses import dataclass

import numpy as np

from features.qt_beats import R_SAMPLE, RATE_HZ, SAMPLES, QTBeats
from features.qt_inputs import Boundary
from orchestrator.table import FeatureTable

POINTS = ("qrs_onset", "r", "t_peak", "t_end")
"""The columns of a beat's marks, in seconds."""
RIVALS = ("ecgpuwave", "second_cardiologist")
TOLERANCE_S = 0.15
_LEADS = 2
NAMES = (
    *("r_s", "rr_before_s", "rr_after_s", "rr_usual_s"),
    *(f"{source}_{point}" for source in ("reference", *RIVALS) for point in POINTS),
    *(f"lead{lead}_{sample}" for lead in range(_LEADS) for sample in range(SAMPLES)),
)


@dataclass(frozen=True)
class MarkedBeats:
    """A row per marked beat. One that the detector missed has NaN for its `r_s`."""

    beats: QTBeats
    marks: np.ndarray
    """Shaped (beat, source, point): the reference, then each rival."""

    @classmethod
    def matched(
        cls, beats: QTBeats, reference: np.ndarray, rivals: list[np.ndarray]
    ) -> "MarkedBeats":
        r_s = reference[:, 1]
        marks = [reference, *(nearest_rows(rival, rival[:, 1], r_s) for rival in rivals)]
        parts = (
            nearest_rows(part, beats.r_s, r_s) for part in (beats.shapes, beats.r_s, beats.rr_s)
        )
        return cls(QTBeats(*parts), np.stack(marks, axis=1))

    @classmethod
    def of(cls, table: FeatureTable) -> "MarkedBeats":
        timing, marks, shapes = np.split(table.values, [4, len(NAMES) - _LEADS * SAMPLES], axis=1)
        beats = QTBeats(shapes.reshape(-1, _LEADS, SAMPLES), timing[:, 0], timing[:, 1:])
        return cls(beats, marks.reshape(len(marks), -1, len(POINTS)))

    def rows(self) -> np.ndarray:
        """A single lead stands for both."""
        shapes = np.broadcast_to(self.beats.shapes, (len(self.marks), _LEADS, SAMPLES))
        parts = (self.beats.r_s, self.beats.rr_s, self.marks, shapes)
        return np.column_stack([part.reshape(len(self.marks), -1) for part in parts])

    def take(self, rows: np.ndarray) -> "MarkedBeats":
        return MarkedBeats(self.beats.take(rows), self.marks[rows])

    @property
    def detected(self) -> np.ndarray:
        return np.isfinite(self.beats.r_s)

    def reference_s(self, point: str) -> np.ndarray:
        return self.marks[:, 0, POINTS.index(point)]

    def samples(self, boundary: Boundary) -> np.ndarray:
        """Where the reference puts the boundary, among the boundary's samples."""
        after_r = (self.reference_s(boundary.name) - self.beats.r_s) * RATE_HZ
        return np.round(after_r).astype(int) + R_SAMPLE - boundary.samples.start


def nearest_rows(values: np.ndarray, times_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    """For each wanted time, the row at the nearest of the sorted times; NaN if none is near."""
    found = np.full((len(wanted_s), *values.shape[1:]), np.nan)
    if len(times_s):
        nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, wanted_s)
        near = np.abs(times_s[nearest] - wanted_s) <= TOLERANCE_S
        found[near] = values[nearest[near]]
    return found
