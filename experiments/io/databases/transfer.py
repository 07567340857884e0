"""Fetches files over one connection, and waits for a server that is busy."""

import hashlib
import queue
import threading
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry

from experiments.io.writing import atomically

# Without a network the answer should come soon, but a slow server is given time.
_CONNECT_S = 6
_READ_S = 60
# For a transfer that is cut or wrong. A busy server gets more, since it asks us to come back.
_ATTEMPTS = 3
_BUSY_ATTEMPTS = 6
_BUSY_STATUSES = (429, 500, 502, 503, 504)
_LONGEST_WAIT_S = 300
_CHUNK_BYTES = 64 * 1024


class _BoundedRetry(Retry):
    """Follows a server's Retry-After, but not for hours."""

    def get_retry_after(self, response: BaseHTTPResponse) -> float | None:
        wait_s = super().get_retry_after(response)
        return None if wait_s is None else min(wait_s, _LONGEST_WAIT_S)


_WHILE_BUSY = _BoundedRetry(
    total=None,
    connect=0,
    read=0,
    other=0,
    status=_BUSY_ATTEMPTS - 1,
    status_forcelist=_BUSY_STATUSES,
    backoff_factor=0.5,
    raise_on_status=False,
)


class Server:
    """The files below one address. Call `first_text` first. Failures raise `OSError`."""

    def __init__(self, base_url: str) -> None:
        self._base_url = base_url
        self._adapter = HTTPAdapter()
        self._session = requests.Session()
        for scheme in "http://", "https://":
            self._session.mount(scheme, self._adapter)

    def first_text(self, name: str) -> str:
        """Return a text file, or fail within seconds if the server cannot be reached."""
        # None of the timeouts covers the lookup of a host, so the request runs in a thread.
        answers: queue.SimpleQueue[requests.Response | OSError] = queue.SimpleQueue()

        def ask() -> None:
            try:
                answers.put(self._get(name))
            except OSError as error:
                answers.put(error)

        threading.Thread(target=ask, daemon=True).start()
        try:
            answer = answers.get(timeout=_CONNECT_S + 1)
        except queue.Empty:
            raise TimeoutError("no answer") from None
        if isinstance(answer, OSError):
            raise answer

        # The server is there, and so worth waiting for.
        self._adapter.max_retries = _WHILE_BUSY
        if answer.status_code in _BUSY_STATUSES:
            answer.raw.drain_conn()
            _WHILE_BUSY.sleep(answer.raw)
            answer = self._get(name)
        with answer:
            answer.raise_for_status()
            return answer.text

    def fetch(self, name: str, sha256: str, path: Path) -> None:
        """Store a file at `path`, unless it is there. A wrong checksum raises `ValueError`."""
        if path.is_file() and _sha256(path) == sha256:
            return
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                return self._store(name, sha256, path)
            except requests.HTTPError:
                raise
            except (requests.RequestException, ValueError):
                if attempt == _ATTEMPTS:
                    raise

    def close(self) -> None:
        """Close the connection."""
        self._session.close()

    def _get(self, name: str) -> requests.Response:
        url = self._base_url + name
        return self._session.get(url, timeout=(_CONNECT_S, _READ_S), stream=True)

    def _store(self, name: str, sha256: str, path: Path) -> None:
        with self._get(name) as answer, atomically(path) as draft:
            answer.raise_for_status()
            with draft.open("wb") as file:
                file.writelines(answer.iter_content(_CHUNK_BYTES))
            if _sha256(draft) != sha256:
                raise ValueError("wrong checksum")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
