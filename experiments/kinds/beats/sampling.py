"""A seeded sample of a record's beats, with their shapes, rhythm and class."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.io.records.signals import Lead, best_lead
from experiments.io.records.wfdb_files import marked_beats_s, read_marks
from features.beats import on_r_peaks
from features.morphology import REACH_S, cut_beats
from features.rhythm import rhythm_features
from orchestrator.errors import InputError

_PIECE_S = 600
_RHYTHMS = {"(AFIB": "af", "(N": "normal"}


@dataclass(frozen=True)
class BeatSample:
    shapes: np.ndarray
    rhythm: np.ndarray
    labels: np.ndarray

    def take(self, rows: np.ndarray) -> "BeatSample":
        return BeatSample(self.shapes[rows], self.rhythm[rows], self.labels[rows])


def sample_beats(
    path: Path, lead_name: str | None, label: str | None, count: int, rng: np.random.Generator
) -> BeatSample:
    """Up to `count` beats of each class. Without a `label`, the rhythm marks give it."""
    lead = best_lead(path, lead_name)
    marked_s = marked_beats_s(path)
    beats = lead.detect() if marked_s is None else np.round(marked_s * lead.rate_hz).astype(int)
    beats = beats[beats < lead.length]
    labels = _rhythms(lead, beats) if label is None else np.full(len(beats), label)
    # Twice as many as needed, since some will fall on gaps and unreadable blocks.
    chosen = balanced_draw(labels, 2 * count * max(len(set(labels) - {""}), 1), rng)
    shapes = _shapes(lead, beats[chosen], align=marked_s is not None)
    usable = np.isfinite(shapes).all(axis=1)
    if not usable.any():
        raise InputError(f"{path} has no usable beat in its signal '{lead.name}'")
    rhythm = np.column_stack(list(rhythm_features(beats / lead.rate_hz, chosen).values()))
    return BeatSample(shapes, rhythm, labels[chosen]).take(usable)


def balanced_draw(labels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` rows with a label, in order, shared among the classes as evenly as they allow."""
    turn = np.full(len(labels), np.inf)
    for label in np.unique(labels[labels != ""]):
        rows = np.flatnonzero(labels == label)
        turn[rows] = rng.permutation(len(rows))
    return np.sort(np.argsort(turn, kind="stable")[: min(count, int(np.isfinite(turn).sum()))])


def _rhythms(lead: Lead, beats: np.ndarray) -> np.ndarray:
    """Flutter and other rhythms get no label."""
    marks = read_marks(lead.path, "atr")
    notes = [(note or "").strip("\0 ") for note in marks.aux_note]
    changes = [at for at, note in enumerate(notes) if note.startswith("(")]
    names = np.array(["normal", *(_RHYTHMS.get(notes[at], "") for at in changes)])
    starts = marks.sample[changes] * lead.rate_hz / (marks.fs or lead.rate_hz)
    return names[np.searchsorted(starts, beats, side="right")]


def _shapes(lead: Lead, beats: np.ndarray, align: bool) -> np.ndarray:
    """Each database puts its marks on another point of the QRS, so they are moved to the R peak."""
    margin, pieces = int(2 * REACH_S * lead.rate_hz), beats // int(_PIECE_S * lead.rate_hz)
    shapes = [cut_beats(np.zeros(1), beats[:0], lead.rate_hz)]
    for piece in np.unique(pieces):
        inside = beats[pieces == piece]
        start = max(int(inside[0]) - margin, 0)
        signal = lead.read(start, int(inside[-1]) + margin)
        places = on_r_peaks(signal, inside - start, lead.rate_hz) if align else inside - start
        shapes.append(cut_beats(signal, places, lead.rate_hz))
    return np.concatenate(shapes)
