"""The process behind `Tracker`: messages on standard input, a reply to each on standard output."""

import contextlib
import json
import os
import queue
import sys
import threading
from pathlib import Path
from typing import Any

from filelock import FileLock


def main() -> None:
    replies, sys.stdout = sys.stdout, sys.stderr
    inbox: queue.SimpleQueue[list[Any] | None] = queue.SimpleQueue()
    abandoned = threading.Event()

    def read() -> None:
        message = [None]
        with contextlib.suppress(ValueError):
            for line in sys.stdin:
                inbox.put(message := json.loads(line))
        if message[0] != "end":
            abandoned.set()
        inbox.put(None)

    def reply(**content: Any) -> None:
        try:
            os.write(replies.fileno(), json.dumps(content).encode() + b"\n")
        except OSError:
            abandoned.set()

    threading.Thread(target=read, daemon=True).start()
    try:
        from orchestrator.tracking.mlflow_store import StudyLog, open_client, preload

        preload(uri := os.environ["MLFLOW_TRACKING_URI"])
        study = None
        with contextlib.ExitStack() as stack:
            for kind, *content in iter(inbox.get, None):
                if abandoned.is_set():
                    break
                if study is None:
                    folder, *about = content
                    # The writer of a killed run may still be at its last entry.
                    stack.enter_context(FileLock(Path(folder, ".tracking.lock"), timeout=60))
                    study = StudyLog(open_client(uri), *about)
                else:
                    getattr(study, kind)(*content)
                reply(ended=kind == "end")
                if kind == "end":
                    return
            if study:
                study.end("KILLED", {}, [])
    except Exception as error:
        reply(error=" ".join(f"{type(error).__name__}: {error}".split()))


if __name__ == "__main__":
    main()
    # Tearing MLflow's modules down takes a second, and the driver is waiting.
    os._exit(0)
