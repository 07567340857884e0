"""The output folder: which study it holds, who may write to it, and its files."""

import contextlib
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from experiments.io.formats import FOLDER_FORMAT, damaged, read_stored
from experiments.io.writing import write_json
from orchestrator.errors import InputError
from orchestrator.runtime.jobs import Run

RESULT_FILES = ("runs.csv", "features.csv", "summary.json", "spec.toml", "report.html")
_SCORES = ("search_score", "held_out_score", "chance_score", "n_features")


@contextlib.contextmanager
def claim(folder: Path, digest: str) -> Iterator[str]:
    """Hold the folder for the study with this digest, and yield the folder's own id."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another run") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from None
    try:
        about = read_identity(folder)
        if about.get("study") != digest:
            journals = [folder / "journal.jsonl", folder / "steps.jsonl"]
            # A study that never got as far as a result leaves nothing worth keeping.
            kept = [folder / name for name in RESULT_FILES if name != "spec.toml" or not about]
            if any(path.exists() and path.stat().st_size for path in journals + kept):
                raise InputError(
                    f"{folder} holds a different study (other data, settings, seed or variants). "
                    "Choose another --out"
                )
            about = {"format": FOLDER_FORMAT, "study": digest, "id": uuid.uuid4().hex}
            write_json(folder / "study.json", about)
        for draft in folder.rglob(".draft-????????-*"):
            draft.unlink()
        yield about["id"]
    finally:
        lock.release()


def read_identity(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    if not path.exists():
        return {}
    about = read_stored(path, "study", "id")
    try:
        uuid.UUID(str(about["id"]))
    except ValueError:
        raise damaged(path) from None
    return about


def run_rows(runs: Sequence[Run], simulated: bool) -> list[list[Any]]:
    """The header and rows of `runs.csv`."""
    columns = ["variant", "repeat", *_SCORES, "features", "evaluations", "seconds"]
    columns = list(dict.fromkeys([*columns, *(name for run in runs for name in run.scores)]))
    rows = [[(vars(run) | run.scores).get(name) for name in columns] for run in runs]
    return _marked([columns, *rows], simulated)


def feature_rows(
    frequencies: Mapping[str, Mapping[str, float]], simulated: bool
) -> list[list[Any]]:
    """The header and rows of `features.csv`."""
    rows = [[name, *pair] for name, shares in frequencies.items() for pair in shares.items()]
    return _marked([["variant", "feature", "frequency"], *rows], simulated)


def _marked(rows: list[list[Any]], simulated: bool) -> list[list[Any]]:
    if not simulated:
        return rows
    return [[*rows[0], "data"], *([*row, "simulated"] for row in rows[1:])]
