"""WFDB records: their names, headers and annotations."""

import contextlib
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_BEAT_FILES = ("qrs", "atr")
_SIGNAL_FILES = (".dat", ".mat")


def with_extension(path: Path, extension: str) -> Path:
    base = path.with_suffix("") if path.suffix in (".hea", *_SIGNAL_FILES) else path
    return base.with_name(f"{base.name}.{extension}")


def is_record(path: Path) -> bool:
    return path.suffix == ".hea" or (bool(path.name) and with_extension(path, "hea").is_file())


def record_name(path: Path) -> str:
    return with_extension(path, "hea").stem if is_record(path) else path.stem


def expand_folders(inputs: Iterable[Path]) -> Iterator[Path]:
    """The inputs, with a folder standing for the records in it."""
    for path in inputs:
        found = sorted(path.rglob("*.hea")) if path.is_dir() and not is_record(path) else []
        yield from found or [path]


@contextlib.contextmanager
def reading(path: Path, extension: str, part: str = "content") -> Iterator[str]:
    """Yield the name that wfdb expects. It fails in many ways, and each means a bad file."""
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
    import wfdb

    with reading(path, "hea") as name:
        header = wfdb.rdheader(name, rd_segments=True)
        if not header.fs > 0:
            raise ValueError("its sampling rate is not positive")
        return header


def read_marks(path: Path, extension: str) -> Any:
    import wfdb

    with reading(path, extension) as name:
        # wfdb reads a file that was cut short without a word.
        if not with_extension(path, extension).read_bytes().endswith(b"\0\0"):
            raise ValueError("it lacks the end mark of an annotation file")
        return wfdb.rdann(name, extension)


def marked_beats_s(path: Path) -> np.ndarray | None:
    """The times of the beats in `.qrs`, or else in `.atr`, if either has beats."""
    rate_hz = read_header(path).fs
    for extension in _BEAT_FILES:
        if with_extension(path, extension).exists():
            marks = read_marks(path, extension)
            beats = np.unique(marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)])
            if len(beats) > 1:
                return beats / (marks.fs or rate_hz)
    return None


def content_hash(path: Path) -> str:
    """A hash of the record's header, signal files, segments and annotations."""
    files = {with_extension(path, extension) for extension in (*_BEAT_FILES, "q1c", "q2c", "pu0")}
    for named in _named_files(with_extension(path, "hea")):
        files |= {named} if named.suffix else _named_files(named.with_name(f"{named.name}.hea"))
    digest = hashlib.sha256()
    for file in sorted(files):
        with contextlib.suppress(OSError, ValueError), file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _named_files(header: Path) -> set[Path]:
    """The header, and what it names: signal files, or segments without their `.hea`."""
    try:
        lines = header.read_text(errors="replace").splitlines()
    except (OSError, ValueError):
        return set()
    names = [line.split()[0] for line in lines if line.strip()[:1] not in ("", "#")]
    return {
        header,
        *(header.parent / name for name in names[1:] if re.fullmatch(r"\w[\w.-]*", name)),
    }
