"""The ECG leads of a WFDB record, read in pieces, and their beats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.io.records.wfdb_files import Beats, marked_beats, read_header, reading
from experiments.io.text import fold
from features.beats import detect_in_pieces
from orchestrator.errors import InputError, listing

# These match names after `fold`.
_LEAD_II = re.compile(r"((ecg|ekg|lead)[\W_]*)?(ml)?ii|.*\blead ii\b.*")
_ECG = re.compile(
    r".*(ecg|ekg).*|(lead[\W_]*)?((ml)?i{1,3}|av[rlf]|(mod\.)?m?v\d?r?|(c[mcs]|mc?l|d)\d)([\W_].*)?"
)
_OTHER = re.compile(r".*(ppg|pleth|resp|abp|art|bp|pap|cvp|co2|spo2|eeg|emg|eog|acc|temp).*")
# Millivolts per unit. The micro sign and the Greek mu look alike but are two characters.
_MILLIVOLTS = {"v": 1e3, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3}
# A loose electrode gives a flat line, or flickers between a few levels of the converter.
_MOST_DEAD_LEVELS = 4
_PROBE_S = 30
# Enough for a message to list a 15-lead record whole.
_MOST_NAMES_LISTED = 16


@dataclass(frozen=True)
class Lead:
    """One signal of a record. Its samples stay on disk until they are read.

    Attributes
    ----------
    path
        The record.
    channel
        The signal's position in the header, from 0.
    name
        Its name in the header, which may be empty.
    rate_hz
        The sampling rate.
    length
        The number of samples.
    """

    path: Path
    channel: int
    name: str
    rate_hz: float
    length: int

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Return the samples from `start` up to `stop`, or up to the end.

        Returns
        -------
        signal_mv : float array of shape (n_samples,)
            Invalid samples are NaN.
        """
        import wfdb

        stop = self.length if stop is None else min(stop, self.length)
        with reading(self.path, "hea", "signal") as name:
            # None reads to the end, which works even if the header gives no length.
            end = stop if stop < self.length else None
            record = wfdb.rdrecord(name, start, end, [self.channel])
            mv_per_unit = _MILLIVOLTS.get(fold(record.units[0] or ""), 1)
            return record.p_signal[:, 0] * mv_per_unit

    def detect(self) -> np.ndarray:
        """Detect the beats and return their sample numbers, of shape (n_beats,)."""
        try:
            return detect_in_pieces(self.read, self.length, self.rate_hz)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None


def ecg_leads(path: Path, wanted: Sequence[str] = ()) -> list[Lead]:
    """Return a record's ECG leads, at least one.

    Parameters
    ----------
    path
        The record.
    wanted
        Names or channel numbers, in the order to return. If empty, all signals that are ECG by
        name are taken. Failing that, so are voltages, or a lone signal, unless they are named
        as something else, such as PPG.
    """
    import wfdb

    header = read_header(path)
    if not header.n_sig or not header.sig_name:
        raise InputError(f"{path} has no signal")
    length = header.sig_len
    if not length:
        with reading(path, "hea", "signal") as name:
            length = wfdb.rdrecord(name, channels=[0], physical=False).sig_len
    leads = [
        Lead(path, channel, name or "", header.fs, length)
        for channel, name in enumerate(header.sig_name)
    ]
    if wanted:
        return [_named(leads, name) for name in wanted]
    found = [lead for lead in leads if _ECG.fullmatch(fold(_short_name(lead)))]
    if not found:
        units = getattr(header, "units", None) or ["mV"] * len(leads)
        for lead, unit in zip(leads, units, strict=True):
            is_voltage = fold(unit or "") in ("mv", *_MILLIVOLTS)
            if not _OTHER.fullmatch(fold(lead.name)) and (is_voltage or len(leads) == 1):
                found.append(lead)
    if not found:
        raise InputError(
            f"{path}: none of its signals ({_names(leads)}) is an ECG by name. "
            "Name one with --lead, or with data.lead in a study"
        )
    return found


def best_lead(path: Path, wanted: str | None = None) -> Lead:
    """Return the lead named in `wanted`, else lead II, else the first ECG lead.

    Unless it was asked for, a flat lead gives way to the next that is not flat.
    """
    leads = ecg_leads(path, [wanted] if wanted else [])
    if len(leads) == 1:
        return leads[0]
    leads.sort(key=lambda lead: not _is_lead_ii(lead))
    return next(filter(_is_alive, leads), leads[0])


def record_beats(path: Path, lead: str | None = None, annotator: str | None = None) -> Beats:
    """Return a record's beats: its beat marks if it has any, else those detected in `best_lead`.

    Parameters
    ----------
    path
        The record.
    lead
        The signal to detect beats in. None takes the best one.
    annotator
        The extension of the file of beat marks. None tries `qrs`, then `atr`.
    """
    if (marked := marked_beats(path, annotator)) is not None:
        return marked
    chosen = best_lead(path, lead)
    times_s = chosen.detect() / chosen.rate_hz
    return Beats(times_s, np.zeros(len(times_s), bool))


def beat_times_s(path: Path, lead: str | None = None) -> np.ndarray:
    """Return the times of `record_beats`, of shape (n_beats,)."""
    return record_beats(path, lead).times_s


def _is_alive(lead: Lead) -> bool:
    """Return whether the lead varies in its middle, at its start or at its end."""
    span = int(_PROBE_S * lead.rate_hz)
    for start in lead.length // 2, 0, max(lead.length - span, 0):
        piece = lead.read(start, start + span)
        if len(np.unique(piece[np.isfinite(piece)])) > _MOST_DEAD_LEVELS:
            return True
    return False


def _named(leads: list[Lead], name: str) -> Lead:
    for lead in leads:
        if fold(name) in (fold(lead.name), fold(_short_name(lead))):
            return lead
    if name.isdecimal() and int(name) < len(leads):
        return leads[int(name)]
    if fold(name) == "ii":
        for lead in leads:
            if _is_lead_ii(lead):
                return lead
    raise InputError(f"{leads[0].path} has no signal '{name}', only: {_names(leads)}")


def _names(leads: list[Lead]) -> str:
    return listing((_short_name(lead) or lead.channel for lead in leads), _MOST_NAMES_LISTED)


def _short_name(lead: Lead) -> str:
    """Return the name without any description that follows a comma."""
    return lead.name.partition(",")[0]


def _is_lead_ii(lead: Lead) -> bool:
    return _LEAD_II.fullmatch(fold(lead.name)) is not None
