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
# This file is in a database's folder from the start of a download until it succeeds.
_MARKER = ".incomplete"
# Without a network the answer should come soon, but a slow server is given time.
_CONNECT_S = 6
_READ_S = 60
_ATTEMPTS = 3
_CHUNK_BYTES = 64 * 1024
# A line as sha256sum writes it: the hash, then a relative path.
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?(\w[\w./-]*)\s*$", re.MULTILINE)


class Unavailable(InputError):
    """A named database is not on disk and cannot be downloaded."""


def is_incomplete(folder: Path) -> bool:
    """Return whether a download into this folder began and has not finished."""
    return (folder / _MARKER).exists()


def download(database: Database, folder: Path) -> None:
    """Fetch the files that are missing or damaged, or raise `Unavailable`.

    An interrupted download carries on. `HIVESIFT_MIRROR`, if set, stands in for PhysioNet.
    """
    import pooch

    advice = f"Put its files in {folder}, point HIVESIFT_DATA elsewhere, or try --data simulated."
    if database.physionet is None:
        raise Unavailable(f"{database.name} is not on disk and not on PhysioNet. {advice}")
    mirror = os.environ.get("HIVESIFT_MIRROR") or _PHYSIONET
    base = f"{mirror.rstrip('/')}/{database.physionet}/1.0.0/"
    log.info("Downloading %s (about %s MB) to %s", database.name, database.size_mb, folder)
    pooch.get_logger().setLevel(logging.ERROR)
    # `name` follows the file being fetched, for the error message.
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
        downloader = pooch.HTTPDownloader(timeout=(_CONNECT_S, _READ_S), chunk_size=_CHUNK_BYTES)
        with Progress(f"Downloading {database.name}") as progress:
            for done, name in enumerate(files, start=1):
                source.fetch(name, downloader=downloader)
                progress(done, len(files))
        (folder / _MARKER).unlink()
    except (OSError, ValueError) as error:
        problem = f"{database.name} could not be downloaded from {base} ({name}: {_cause(error)})"
        raise Unavailable(f"{problem}. {advice}") from error


def _checksums(url: str) -> list[tuple[str, str]]:
    """Return the (SHA-256, path) pairs listed at a URL.

    The request runs in a thread, because none of its timeouts covers the lookup of its host.
    """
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
        listed = _CHECKSUM_LINE.findall(answer.text)
    # A path with ".." could lead out of the database's folder.
    return [(sha, file) for sha, file in listed if ".." not in PurePosixPath(file).parts]


def _cause(error: Exception) -> str:
    if "does not match the known hash" in str(error):
        return "wrong checksum"
    plain = {"ConnectionError": "no connection", "ChunkedEncodingError": "the connection was cut"}
    return plain.get(type(error).__name__, " ".join(str(error).split()))
