"""A record's wave boundaries as marked, and its beats prepared for finding them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from experiments.io.records.signals import best_lead, ecg_leads
from experiments.io.records.wfdb_files import BEAT_SYMBOLS, read_header, read_marks, with_extension
from experiments.io.text import fold
from experiments.kinds.qt.marked_beats import MarkedBeats
from features.qt_beats import QTBeats, qt_beats
from orchestrator.errors import InputError

_PIECE_S, _OVERLAP_S = 900, 20
_RIVAL_FILES = ("pu0", "q2c")


def wave_marks(path: Path, extension: str) -> np.ndarray:
    """A row per beat: QRS onset, R, T peak and T end in seconds, NaN where not marked."""
    if not with_extension(path, extension).exists():
        return np.empty((0, 4))
    marks = read_marks(path, extension)
    times_s, symbols = marks.sample / (marks.fs or read_header(path).fs), ["", *marks.symbol]
    beats: list[list[float]] = []
    for at, (before, symbol) in enumerate(pairwise(symbols)):
        if symbol in BEAT_SYMBOLS:
            beats.append(
                [times_s[at - 1] if before == "(" else np.nan, times_s[at], np.nan, np.nan]
            )
        elif symbol == ")" and before == "t" and beats and np.isnan(beats[-1][3]):
            beats[-1][2:] = times_s[at - 1], times_s[at]
    return np.array(beats).reshape(-1, 4)


def beats_in_pieces(path: Path, wanted: Sequence[str], neighbours: int) -> Iterator[QTBeats]:
    """From the leads named, or else the best lead and V5 or the next one."""
    if len(wanted) > 2:
        raise InputError(f"a QT model reads one or two leads, not {len(wanted)}")
    leads = ecg_leads(path, wanted)
    if not wanted:
        first = best_lead(path)
        rest = sorted((lead for lead in leads if lead != first), key=lambda x: fold(x.name) != "v5")
        leads = [first, *rest[:1]]
    rate_hz, length = leads[0].rate_hz, leads[0].length
    size, overlap = round(_PIECE_S * rate_hz), round(_OVERLAP_S * rate_hz)
    for start in range(0, length, size):
        first_sample = max(start - overlap, 0)
        signal = np.column_stack(
            [lead.read(first_sample, start + size + overlap) for lead in leads]
        )
        beats = qt_beats(signal, rate_hz, neighbours)
        # A beat at the seam belongs to one piece, since both see the same 4 ms grid.
        places = np.round(beats.r_s * rate_hz).astype(int) + first_sample
        own = (places >= start) & (places < min(start + size, length))
        own[own] = np.isfinite(signal[places[own] - first_sample]).any(axis=1)
        yield QTBeats(beats.shapes, beats.r_s + first_sample / rate_hz, beats.rr_s).take(own)


def marked_beats(path: Path, leads: Sequence[str], neighbours: int) -> MarkedBeats:
    """The beats for which `.q1c` gives both QRS onset and T end."""
    reference = wave_marks(path, "q1c")
    reference = reference[np.isfinite(reference[:, [0, 3]]).all(axis=1)]
    if not len(reference):
        raise InputError(f"{path} has no beat with a QRS onset and a T end in a .q1c file")
    near = []
    for beats in beats_in_pieces(path, leads, neighbours):
        near.append(
            beats.take(np.isin(beats.r_s.round(), reference[:, 1].round()[:, None] + [-1, 0, 1]))
        )
    joined = QTBeats(
        *map(np.concatenate, zip(*((b.shapes, b.r_s, b.rr_s) for b in near), strict=True))
    )
    return MarkedBeats.matched(joined, reference, [wave_marks(path, name) for name in _RIVAL_FILES])
