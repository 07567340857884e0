"""WFDB records: their names, headers and annotations."""

import contextlib
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError

# The WFDB annotation codes that mark a beat, as opposed to a rhythm, a wave or noise.
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_BEAT_FILES = ("qrs", "atr")
# The wave boundaries of the QT Database: two manual sets and an automatic one.
_WAVE_FILES = ("q1c", "q2c", "pu0")
_SIGNAL_FILES = (".dat", ".mat")
_END_MARK = b"\0\0"


def with_extension(path: Path, extension: str) -> Path:
    """Return one of a record's files, given its base name, header or signal file.

    `extension` has no dot. Other dots in the record's name are kept.
    """
    base = path.with_suffix("") if path.suffix in (".hea", *_SIGNAL_FILES) else path
    return base.with_name(f"{base.name}.{extension}")


def is_record(path: Path) -> bool:
    """Return whether a path is a header, or has one beside it."""
    if path.suffix == ".hea":
        return True
    return bool(path.name) and with_extension(path, "hea").is_file()


def record_name(path: Path) -> str:
    """Return the name of a record or RR file, without its folder and extension."""
    return with_extension(path, "hea").stem if is_record(path) else path.stem


def expand_folders(inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield the inputs, with each folder replaced by the headers beneath it, if it has any."""
    for path in inputs:
        if path.is_dir() and not is_record(path):
            yield from sorted(path.rglob("*.hea")) or [path]
        else:
            yield path


@contextlib.contextmanager
def reading(path: Path, extension: str, part: str = "content") -> Iterator[str]:
    """Yield the record name that wfdb expects, and turn any failure into `InputError`.

    wfdb fails in many ways, and each means a bad file.

    Parameters
    ----------
    path
        The record.
    extension
        That of the file which a message blames.
    part
        What the message says cannot be read.
    """
    file = with_extension(path, extension)
    try:
        yield str(file.absolute().with_suffix(""))
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or file} is missing") from None
    except Exception as error:
        raise InputError(
            f"{file}: its {part} cannot be read ({type(error).__name__}: {error})"
        ) from None


def read_header(path: Path) -> Any:
    """Return a record's header, as a `wfdb.Record` or `wfdb.MultiRecord` without samples."""
    import wfdb

    with reading(path, "hea") as name:
        header = wfdb.rdheader(name, rd_segments=True)
        if not header.fs > 0:
            raise ValueError("its sampling rate is not positive")
        return header


def read_marks(path: Path, extension: str) -> Any:
    """Return the `wfdb.Annotation` in the record's file with this extension."""
    import wfdb

    with reading(path, extension) as name:
        # wfdb reads a file that was cut short without a word.
        if not with_extension(path, extension).read_bytes().endswith(_END_MARK):
            raise ValueError("it lacks the end mark of an annotation file")
        return wfdb.rdann(name, extension)


@dataclass(frozen=True)
class Beats:
    """The beats of a record.

    Attributes
    ----------
    times_s : float array of shape (n_beats,)
        In rising order.
    is_ectopic : bool array of shape (n_beats,)
        Whether a beat is labelled premature, escape, fusion or otherwise not of sinus origin.
    """

    times_s: np.ndarray
    is_ectopic: np.ndarray


def marked_beats(path: Path, annotator: str | None = None) -> Beats | None:
    """Return the beats that the annotator marks, or None if there are fewer than two."""
    rate_hz = read_header(path).fs
    for extension in [annotator] if annotator else _BEAT_FILES:
        if annotator or with_extension(path, extension).exists():
            marks = read_marks(path, extension)
            beats = np.unique(marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)])
            ectopic = marks.sample[np.isin(marks.symbol, list("AaJSVrFejnE/f"))]
            if len(beats) > 1:
                return Beats(beats / (marks.fs or rate_hz), np.isin(beats, ectopic))
    return None


def marked_beats_s(path: Path) -> np.ndarray | None:
    """Return the times of `marked_beats`, of shape (n_beats,), or None."""
    marked = marked_beats(path)
    return None if marked is None else marked.times_s


def content_hash(path: Path) -> str:
    """Return a SHA-256 of the record's header, signal files, segments and annotations."""
    files = {with_extension(path, extension) for extension in (*_BEAT_FILES, *_WAVE_FILES)}
    for named in _named_files(with_extension(path, "hea")):
        if named.suffix:
            files.add(named)
        else:
            segment_header = named.with_name(f"{named.name}.hea")
            files |= _named_files(segment_header)
    digest = hashlib.sha256()
    for file in sorted(files):
        with contextlib.suppress(OSError, ValueError), file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _named_files(header: Path) -> set[Path]:
    """Return the header and what it names: signal files, or segments without their `.hea`."""
    try:
        lines = header.read_text(errors="replace").splitlines()
    except (OSError, ValueError):
        return set()
    names = [line.split()[0] for line in lines if line.strip()[:1] not in ("", "#")]
    # The first line names the record itself.
    file_names = [name for name in names[1:] if re.fullmatch(r"\w[\w.-]*", name)]
    return {header, *(header.parent / name for name in file_names)}
