"""Downloads a database from PhysioNet, checking each file against its published SHA-256."""

import logging
import os
import queue
import re
import threading
from pathlib import Path, PurePosixPath

from experiments.io.databases.known import Database
from experiments.io.progress import Progress
from orchestrator.errors import InputError

log = logging.getLogger("hivesift")

_PHYSIONET = "https://physionet.org/files"
_MARKER = ".incomplete"
_CONNECT_S, _READ_S, _ATTEMPTS = 6, 60, 3


class Unavailable(InputError):
    """A named database is not on disk and cannot be downloaded."""


def is_incomplete(folder: Path) -> bool:
    return (folder / _MARKER).exists()


def download(database: Database, folder: Path) -> None:
    """Fetch the files that are missing or damaged. An interrupted download carries on."""
    import pooch

    advice = f"Put its files in {folder}, point HIVESIFT_DATA elsewhere, or try --data simulated."
    if database.physionet is None:
        raise Unavailable(f"{database.name} is not on disk and not on PhysioNet. {advice}")
    mirror = os.environ.get("HIVESIFT_MIRROR") or _PHYSIONET
    base = f"{mirror.rstrip('/')}/{database.physionet}/1.0.0/"
    log.info("Downloading %s (about %s MB) to %s", database.name, database.size_mb, folder)
    pooch.get_logger().setLevel(logging.ERROR)
    name = "SHA256SUMS.txt"
    try:
        files = {
            file: f"sha256:{sha}" for sha, file in _checksums(base + name) if database.wants(file)
        }
        if not files:
            raise ValueError("it lists none of the records")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
        source = pooch.Pooch(folder, base, files, retry_if_failed=_ATTEMPTS - 1)
        downloader = pooch.HTTPDownloader(timeout=(_CONNECT_S, _READ_S), chunk_size=1 << 16)
        with Progress(f"Downloading {database.name}") as progress:
            for done, name in enumerate(files, start=1):
                source.fetch(name, downloader=downloader)
                progress(done, len(files))
        (folder / _MARKER).unlink()
    except (OSError, ValueError) as error:
        problem = f"{database.name} could not be downloaded from {base} ({name}: {_cause(error)})"
        raise Unavailable(f"{problem}. {advice}") from error


def _checksums(url: str) -> list[tuple[str, str]]:
    """In a thread, because no timeout of a request covers the lookup of its host."""
    import requests

    answers: queue.SimpleQueue[requests.Response | OSError] = queue.SimpleQueue()

    def ask() -> None:
        try:
            answers.put(requests.get(url, timeout=(_CONNECT_S, _READ_S), stream=True))
        except OSError as error:
            answers.put(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        answer = answers.get(timeout=_CONNECT_S + 1)
    except queue.Empty:
        raise TimeoutError("no answer") from None
    if isinstance(answer, OSError):
        raise answer
    with answer:
        answer.raise_for_status()
        listed = re.findall(r"^([0-9a-f]{64}) [ *]?(\w[\w./-]*)\s*$", answer.text, re.MULTILINE)
    return [(sha, file) for sha, file in listed if ".." not in PurePosixPath(file).parts]


def _cause(error: Exception) -> str:
    if "does not match the known hash" in str(error):
        return "wrong checksum"
    plain = {"ConnectionError": "no connection", "ChunkedEncodingError": "the connection was cut"}
    return plain.get(type(error).__name__, " ".join(str(error).split()))
