"""Unpacking gzip, bzip2, xz, zip and tar into a scratch folder, within an allowance."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from experiments.io.tables.limits import STEP_BYTES, Allowance
from experiments.io.text import fold
from orchestrator.errors import InputError

# Opens one packed file as a binary stream.
Opener = Callable[[], Any]

_STREAMS: dict[str, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
# What is shipped beside a table: notes, UCI's descriptions, pictures, code and system files.
_NO_TABLE = re.compile(
    r"(^|/)(__macosx/|\.[^/.]|~\$|read_?me|(licen[cs]e|citation|changelog)(\.txt)?$|index$)"
    r"|\.(names|info|md|rst|pdf|docx?|rtf|html?|json|xml|png|jpe?g|py|r|m|ipynb|db|ini)$"
)


def stream_opener(file: Path, compression: str) -> Opener:
    """Return what opens the content of a "gzip", "bzip2" or "xz" file."""
    return partial(_STREAMS[compression], file)


@contextmanager
def unpacked(opener: Opener, allowance: Allowance) -> Iterator[Path]:
    """Unpack into a scratch file, which is removed afterwards. Only real bytes are counted."""
    # Each file costs one step at least, so that thousands of tiny ones are refused too.
    allowance.spend(STEP_BYTES)
    with TemporaryDirectory(prefix="hivesift-") as folder:
        # The member's own name is not used, so it cannot lead outside the folder.
        file = Path(folder) / "unpacked"
        with opener() as source, file.open("wb") as target:
            while step := source.read(STEP_BYTES):
                allowance.spend(len(step))
                target.write(step)
        yield file


@contextmanager
def members(path: Path, file: Path, is_zip: bool) -> Iterator[dict[str, Opener]]:
    """Yield what opens each file of a zip or tar archive, by name. `path` is for messages."""
    if is_zip:
        with zipfile.ZipFile(file) as archive:
            parts = [part for part in archive.infolist() if not part.is_dir()]
            yield {part.filename: partial(_open_zipped, path, archive, part) for part in parts}
    else:
        with tarfile.open(file, "r:") as tar:
            yield {part.name: partial(tar.extractfile, part) for part in tar if part.isfile()}


def _open_zipped(path: Path, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Any:
    if part.flag_bits & 1:
        raise InputError(f"{path} is protected by a password; unpack it first")
    # With any other method, zipfile unpacks without a bound on memory.
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path} is packed by a method other than deflate; unpack it first")
    return archive.open(part)


def is_workbook(file: Path) -> bool:
    """Return whether a zip file is an Office document and not an archive."""
    with zipfile.ZipFile(file) as archive:
        return "[Content_Types].xml" in archive.namelist()


def check_workbook(path: Path, file: Path, allowance: Allowance) -> None:
    """Count what the parts of an xlsx file unpack to, before a library holds them whole."""
    with zipfile.ZipFile(file) as archive:
        allowance.spend(sum(part.file_size for part in archive.infolist()))
        # A part that is longer than it states fails its checksum here.
        for part in archive.infolist():
            with _open_zipped(path, archive, part) as source:
                while source.read(STEP_BYTES):
                    pass


def may_be_table(name: str) -> bool:
    """Return whether a member's name leaves open that it is a table."""
    return not _NO_TABLE.search(name.lower())


def answers_to(name: str, wanted: str) -> bool:
    """Return whether `wanted` is a member's name, with or without its folder and extension."""
    member = PurePosixPath(name)
    return fold(wanted) in map(fold, (name, member.name, member.stem))
