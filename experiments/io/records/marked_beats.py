"""One series of beats from annotations, which may mark a beat once on each channel."""

from dataclasses import dataclass

import numpy as np

from experiments.io.records.wfdb_marks import Marks

# Normal and bundle branch block beats come from the sinus node. Q and ? are not classified.
_SINUS_OR_UNKNOWN = list("NLRBQ?")
# Premature, escape, fusion and paced beats.
_ECTOPIC = list("AaJSVrFejnE/f")
BEAT_SYMBOLS = _SINUS_OR_UNKNOWN + _ECTOPIC
"""The WFDB symbols that mark a beat, as opposed to a rhythm, a wave or noise."""

# ANSI/AAMI EC57 takes two marks this close for the same beat.
_SAME_BEAT_S = 0.15
# A channel with a few more marks than an earlier one may only have more false ones.
_NEARLY_ALL = 0.9
# An interval of this many median intervals has room for a missed beat.
_ROOM_FOR_A_BEAT = 1.5


@dataclass(frozen=True)
class Beats:
    """The beats of a record.

    Attributes
    ----------
    times_s : float array of shape (n_beats,)
        In rising order.
    is_ectopic : bool array of shape (n_beats,)
        Whether a beat is labelled premature, escape, fusion or paced. No detected beat is.
    follows_gap : bool array of shape (n_beats,)
        Whether signal is missing since the beat before, so that the time between is no interval.
        It is known of detected beats only.
    """

    times_s: np.ndarray
    is_ectopic: np.ndarray
    follows_gap: np.ndarray


def beats_of(marks: Marks) -> Beats:
    """Return the marked beats, each once.

    The first channel that has nearly the most beats gives their times. The others add the beats
    that it lacks. A beat is ectopic if any channel labels it so.
    """
    is_beat = np.isin(marks.symbol, BEAT_SYMBOLS)
    if not is_beat.any():
        return Beats(np.empty(0), np.empty(0, bool), np.empty(0, bool))
    by_channel = [
        np.unique(marks.sample[is_beat & (marks.chan == channel)]) / marks.fs
        for channel in np.unique(marks.chan[is_beat])
    ]
    most = max(map(len, by_channel))
    by_channel.sort(key=lambda channel_s: len(channel_s) < _NEARLY_ALL * most)
    times_s = by_channel[0]
    for other_s in by_channel[1:]:
        times_s = np.union1d(times_s, _lacking_s(times_s, other_s))

    ectopic_s = marks.sample[np.isin(marks.symbol, _ECTOPIC)] / marks.fs
    nearest = _nearest(times_s, ectopic_s)
    is_ectopic = np.zeros(len(times_s), bool)
    is_ectopic[nearest[np.abs(times_s[nearest] - ectopic_s) <= _SAME_BEAT_S]] = True
    return Beats(times_s, is_ectopic, np.zeros(len(times_s), bool))


def _lacking_s(times_s: np.ndarray, other_s: np.ndarray) -> np.ndarray:
    """Return the beats of another channel that a series lacks.

    Parameters
    ----------
    times_s : float array of shape (n_beats,)
    other_s : float array of shape (n_other_beats,)
        Both in rising order.
    """
    is_new = np.abs(times_s[_nearest(times_s, other_s)] - other_s) > _SAME_BEAT_S
    # Where channels take turns, each beat has one mark, and all marks count.
    if is_new.mean() > 0.5 or len(times_s) < 2:
        return other_s[is_new]
    # This channel repeats the series. Its mark within an ordinary interval is a false one.
    around_s = np.diff(times_s, prepend=-np.inf, append=np.inf)[np.searchsorted(times_s, other_s)]
    return other_s[is_new & (around_s > _ROOM_FOR_A_BEAT * np.median(np.diff(times_s)))]


def _nearest(times_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    """Return the index of the nearest beat to each wanted time.

    Parameters
    ----------
    times_s : float array of shape (n_beats,)
        In rising order.
    wanted_s : float array of shape (n_wanted,)
    """
    return np.searchsorted((times_s[:-1] + times_s[1:]) / 2, wanted_s)
