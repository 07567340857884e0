"""Logs a study to MLflow through one writer process.

MLflow is slow to import and may hang on a dead server. In a process of its own it starts while
the driver does, takes no time from the driver, and can be left behind.
"""

import contextlib
import json
import os
import queue
import re
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import unquote

if TYPE_CHECKING:
    from orchestrator.runtime.jobs import Run

DEFAULT_URI = "sqlite:///mlflow.db"
MLFLOW_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}
BRIEF_RETRIES = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
}
_SILENCE_S = 90


def chosen_uri(given: str | None) -> str:
    return given or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI


def redact(text: str, uri: str) -> str:
    """The text without the user name, password and query values of the address."""
    if login := re.search(r"://(.*)@", uri):
        password = login[1].split(":", 1)[-1]
        text = re.sub(r"://\S*@", "://", text.replace(f"{login[1]}@", ""))
        for secret in filter(None, (password, unquote(password))):
            text = text.replace(secret, "***")
    for pair in re.findall(r"[?&;]([^=&;]+=[^&;]+)", uri):
        text = text.replace(pair, f"{pair.split('=')[0]}=***")
    return text


class Tracker:
    """A context. Only `end` waits for MLflow, and nothing raises because of it."""

    def __init__(self, uri: str | None) -> None:
        self.uri = uri = chosen_uri(uri)
        self._begun = False
        self._outbox: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._last_reply: dict[str, Any] = {}
        self._heard = time.monotonic()
        search_path = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "orchestrator.tracking.writer"],
            env={
                **os.environ,
                "MLFLOW_TRACKING_URI": uri,
                "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
            },
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._write, self._listen)
        ]
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._outbox.put(None)
        if self._begun:
            # If the study has not ended, the writer marks its parent run as killed and goes.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
        self._process.kill()
        self._process.wait()

    def begin(
        self,
        folder: Path,
        experiment: str,
        study_id: str,
        tags: Mapping[str, str],
        parameters: Mapping[str, Any],
        variants: Mapping[str, Mapping[str, Any]],
    ) -> None:
        """Open the parent run. `variants` holds the parameters of each variant's children."""
        self._begun = True
        self._send("begin", str(folder), experiment, study_id, tags, parameters, variants)

    def log(self, run: "Run") -> None:
        scores = run.scores | {"seconds": run.seconds}
        self._send("child", run.variant, run.repeat, scores, run.features, run.curves)

    def end(
        self, status: str, metrics: Mapping[str, float | None], files: Sequence[Path]
    ) -> str | None:
        """Close the parent run and let the writer finish. Return what went wrong, if anything."""
        self._send("end", status, metrics, [str(path) for path in files])
        self._outbox.put(None)
        self._heard = time.monotonic()
        while self._threads[1].is_alive():
            if time.monotonic() - self._heard > _SILENCE_S:
                self._process.kill()
                return f"no answer for {_SILENCE_S} s"
            self._threads[1].join(0.1)
        if self._last_reply.get("ended"):
            return None
        return redact(self._last_reply.get("error", "its writer stopped early"), self.uri)

    def _send(self, *message: Any) -> None:
        self._outbox.put(json.dumps(message))

    def _write(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            for line in iter(self._outbox.get, None):
                print(line, file=pipe, flush=True)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for line in pipe:
                self._last_reply, self._heard = json.loads(line), time.monotonic()
