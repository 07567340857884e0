"""The ECG leads of a WFDB record, read in pieces, and their beats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.io.records.wfdb_files import marked_beats_s, read_header, reading
from experiments.io.text import fold
from features.beats import detect_in_pieces
from orchestrator.errors import InputError, listing

_LEAD_II = re.compile(r"((ecg|ekg|lead)[\W_]*)?(ml)?ii|.*\blead ii\b.*")
_ECG = re.compile(
    r".*(ecg|ekg).*|(lead[\W_]*)?((ml)?i{1,3}|av[rlf]|(mod\.)?m?v\d?r?|(c[mcs]|mc?l|d)\d)([\W_].*)?"
)
_OTHER = re.compile(r".*(ppg|pleth|resp|abp|art|bp|pap|cvp|co2|spo2|eeg|emg|eog|acc|temp).*")
_MILLIVOLTS = {"v": 1e3, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3}


@dataclass(frozen=True)
class Lead:
    path: Path
    channel: int
    name: str
    rate_hz: float
    length: int

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """In mV, with NaN for invalid samples."""
        import wfdb

        stop = self.length if stop is None else min(stop, self.length)
        with reading(self.path, "hea", "signal") as name:
            record = wfdb.rdrecord(
                name, start, stop if stop < self.length else None, [self.channel]
            )
            return record.p_signal[:, 0] * _MILLIVOLTS.get(fold(record.units[0] or ""), 1)

    def detect(self) -> np.ndarray:
        try:
            return detect_in_pieces(self.read, self.length, self.rate_hz)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None


def ecg_leads(path: Path, wanted: Sequence[str] = ()) -> list[Lead]:
    """The signals named or numbered in `wanted`; else all that are ECG by name, in their order."""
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
    found = [lead for lead in leads if _ECG.fullmatch(fold(lead.name.partition(",")[0]))]
    units = getattr(header, "units", None) or ["mV"] * len(leads)
    found = found or [
        lead
        for lead, unit in zip(leads, units, strict=True)
        if not _OTHER.fullmatch(fold(lead.name))
        and (len(leads) == 1 or fold(unit or "") in ("mv", *_MILLIVOLTS))
    ]
    if not found:
        raise InputError(
            f"{path}: none of its signals ({_names(leads)}) is an ECG by name. "
            "Name one with --lead, or with data.lead in a study"
        )
    return found


def best_lead(path: Path, wanted: str | None = None) -> Lead:
    """The lead named; else lead II; else the first ECG. One that is dead gives way to the next."""
    leads = ecg_leads(path, [wanted] if wanted else [])
    leads.sort(key=lambda lead: not _LEAD_II.fullmatch(fold(lead.name)))
    return next((lead for lead in leads if len(leads) > 1 and _is_alive(lead)), leads[0])


def beat_times_s(path: Path, lead: str | None = None) -> np.ndarray:
    """From the record's beat marks where it has them, else by detection."""
    if (marked := marked_beats_s(path)) is not None:
        return marked
    chosen = best_lead(path, lead)
    return chosen.detect() / chosen.rate_hz


def _is_alive(lead: Lead) -> bool:
    span = int(30 * lead.rate_hz)
    for start in lead.length // 2, 0, max(lead.length - span, 0):
        piece = lead.read(start, start + span)
        if len(np.unique(piece[np.isfinite(piece)])) > 4:
            return True
    return False


def _named(leads: list[Lead], name: str) -> Lead:
    for lead in leads:
        if fold(name) in (fold(lead.name), fold(lead.name.partition(",")[0])):
            return lead
    if name.isdecimal() and int(name) < len(leads):
        return leads[int(name)]
    if fold(name) == "ii" and (alike := [x for x in leads if _LEAD_II.fullmatch(fold(x.name))]):
        return alike[0]
    raise InputError(f"{leads[0].path} has no signal '{name}', only: {_names(leads)}")


def _names(leads: list[Lead]) -> str:
    return listing((lead.name.partition(",")[0] or lead.channel for lead in leads), 16)
