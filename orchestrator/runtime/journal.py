"""Finished work, kept on disk before anything else is done with it.

`journal.jsonl` has a line for each finished job. `steps.jsonl` has a line for each step of a
long job that is still under way. A line that a crash has torn is ignored.
"""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orchestrator.runtime.jobs import Result

_SYNC_S = 1.0


class _Log:
    """An append-only file of JSON lines. Only their offsets stay in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("a+b", buffering=0)
        self._synced = time.monotonic()

    def scan(self) -> Iterator[tuple[int, dict[str, Any]]]:
        offset = 0
        with self.path.open("rb") as lines:
            for line in lines:
                if not line.endswith(b"\n"):
                    self._file.truncate(offset)
                    return
                try:
                    entry = json.loads(line)
                except ValueError:
                    entry = None
                if isinstance(entry, dict) and "job" in entry:
                    yield offset, entry
                offset += len(line)

    def read(self, offset: int) -> dict[str, Any]:
        with self.path.open("rb") as lines:
            lines.seek(offset)
            return json.loads(lines.readline())

    def append(self, entry: dict[str, Any]) -> int:
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        offset = self._file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced > _SYNC_S:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        return offset

    def close(self) -> None:
        self._file.close()


class Journal:
    def __init__(self, folder: Path) -> None:
        self._jobs, self._steps = _Log(folder / "journal.jsonl"), _Log(folder / "steps.jsonl")
        self._finished = {entry["job"]: offset for offset, entry in self._jobs.scan()}
        self._begun: dict[str, dict[tuple[int, int], int]] = {}
        for offset, entry in self._steps.scan():
            if entry["job"] not in self._finished:
                self._begun.setdefault(entry["job"], {})[entry["step"], entry["check"]] = offset

    def __contains__(self, job: str) -> bool:
        return job in self._finished

    def result(self, job: str) -> tuple[Result, float]:
        entry = self._jobs.read(self._finished[job])
        return entry["result"], entry["seconds"]

    def finish(self, job: str, result: Result, seconds: float) -> None:
        self._finished[job] = self._jobs.append({"job": job, "seconds": seconds, "result": result})
        self._begun.pop(job, None)

    def has_steps(self, job: str) -> bool:
        return job in self._begun

    def replay(self, job: str, step: int, check: int) -> tuple[list[Any], float] | None:
        """The results and seconds of a step that an earlier run did with the same input."""
        if (offset := self._begun.get(job, {}).get((step, check))) is None:
            return None
        entry = self._steps.read(offset)
        return entry["results"], entry["seconds"]

    def note(self, job: str, step: int, check: int, results: list[Any], seconds: float) -> None:
        self._steps.append(
            {"job": job, "step": step, "check": check, "seconds": seconds, "results": results}
        )

    def forget_steps(self) -> None:
        """Call when every job that this run began has finished."""
        if not self._begun:
            self._steps.close()
            self._steps.path.unlink()

    def close(self) -> None:
        self._jobs.close()
        self._steps.close()
