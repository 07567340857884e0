"""Keeps finished runs out of the driver's memory until the last job has ended."""

import gc
import pickle
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile

from orchestrator.runtime.runs import Run

# A study of up to about a thousand runs needs no file.
_MOST_BYTES_IN_MEMORY = 8_000_000


class RunSpool:
    """Pickled runs in a nameless file in `folder`. It vanishes when closed, or with the driver."""

    def __init__(self, folder: Path) -> None:
        self._file = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, dir=str(folder))  # noqa: SIM115
        self._n_lists = 0

    def add(self, pickled_runs: bytes) -> None:
        """Store a pickled list of runs."""
        self._file.write(pickled_runs)
        self._n_lists += 1

    def load(self) -> list[Run]:
        """Return all the runs, without the curves that only MLflow needs. Call it once."""
        self._file.seek(0)
        runs = []
        # None of this is garbage, and searching it again and again would take most of the time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            for _ in range(self._n_lists):
                runs += [replace(run, curves={}) for run in pickle.load(self._file)]
        finally:
            if was_collecting:
                gc.enable()
        return runs

    def close(self) -> None:
        """Delete the file."""
        self._file.close()
