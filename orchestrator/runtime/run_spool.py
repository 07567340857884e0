"""Keeps finished runs out of the driver's memory until the last job has ended."""

import gc
import pickle
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

from orchestrator.runtime.runs import Run

# A study of up to about a thousand runs needs no file.
_MOST_BYTES_IN_MEMORY = 8_000_000


class PackedRuns(NamedTuple):
    """Some runs as two pickled lists, so that the driver unpickles little while jobs are running.

    Attributes
    ----------
    outlines
        What an observer needs at once: each run's scores, features and curves.
    details
        What the summary needs at the end: everything but the curves.
    """

    outlines: bytes
    details: bytes


def pack_runs(runs: Sequence[Run], keep_predictions: bool) -> PackedRuns:
    """Pickle some runs. Their held-out predictions are dropped unless `keep_predictions`."""
    outlines = [
        Run(
            run.variant,
            run.repeat,
            run.scores,
            features=run.features,
            curves=run.curves,
            seconds=run.seconds,
            older=run.older,
        )
        for run in runs
    ]
    details = [
        replace(run, curves={}, predictions=run.predictions if keep_predictions else None)
        for run in runs
    ]
    return PackedRuns(pickle.dumps(outlines), pickle.dumps(details))


class RunSpool:
    """Pickled runs in a nameless file in `folder`. It vanishes when closed, or with the driver."""

    def __init__(self, folder: Path) -> None:
        self._file = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, dir=str(folder))  # noqa: SIM115
        self._n_lists = 0

    def add(self, runs: PackedRuns) -> list[Run]:
        """Store the details of some runs, and return their outlines."""
        self._file.write(runs.details)
        self._n_lists += 1
        return pickle.loads(runs.outlines)

    def load(self) -> list[Run]:
        """Return the details of all the runs. Call it once, after the last `add`."""
        self._file.seek(0)
        runs = []
        # None of this is garbage, and searching it again and again would take most of the time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            for _ in range(self._n_lists):
                runs += pickle.load(self._file)
        finally:
            if was_collecting:
                gc.enable()
        return runs

    def close(self) -> None:
        """Delete the file."""
        self._file.close()
