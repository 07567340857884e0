"""The output folder: which study it holds, who may write to it, and its CSV files."""

import contextlib
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from experiments.io.formats import FOLDER_FORMAT, damaged, read_stored
from experiments.io.writing import write_json
from experiments.results.feature_findings import FeatureFinding
from orchestrator.errors import InputError
from orchestrator.runtime.runs import Run

RESULT_FILES = (
    "runs.csv",
    "features.csv",
    "predictions.csv",
    "summary.json",
    "spec.toml",
    "report.html",
)
_JOURNALS = ("journal.jsonl", "steps.jsonl")
# What `experiments.io.writing.atomically` leaves behind if its process is killed.
_DRAFTS = ".draft-????????-*"
# Every `runs.csv` starts with these, even where some stay empty.
_FIRST_COLUMNS = (
    "variant",
    "repeat",
    "search_score",
    "held_out_score",
    "chance_score",
    "n_features",
    "features",
    "evaluations",
    "seconds",
)


@contextlib.contextmanager
def claim(folder: Path, digest: str, plug_ins: str = "") -> Iterator[str]:
    """Lock an output folder for one study, and create the folder if need be.

    Parameters
    ----------
    folder : Path
        The output folder.
    digest : str
        The identity of the study.
    plug_ins : str, optional
        A hash of the user's own code in it, to be recorded.

    Yields
    ------
    str
        The folder's own id, by which MLflow tells two folders of the same study apart.

    Raises
    ------
    InputError
        If the folder is in use, cannot be written, or holds the results of another study.
    """
    lock = _lock(folder)
    try:
        identity = read_identity(folder)
        if identity.get("study") != digest:
            if _holds_results(folder, claimed_before=bool(identity)):
                raise InputError(
                    f"{folder} holds a different study (other data, settings, seed or variants, "
                    "or an edited plug-in). Choose another --out"
                )
            identity = {"format": FOLDER_FORMAT, "study": digest, "id": uuid.uuid4().hex}
        if plug_ins:
            identity["plug_ins"] = plug_ins
        write_json(folder / "study.json", identity)
        for draft in folder.rglob(_DRAFTS):
            draft.unlink()
        yield identity["id"]
    finally:
        lock.release()


def read_identity(folder: Path) -> dict[str, Any]:
    """Read which study a folder holds.

    Parameters
    ----------
    folder : Path
        Any folder.

    Returns
    -------
    dict
        Its `study.json`: the study's digest under `study`, and the folder's `id`. Empty if no
        study has claimed the folder.
    """
    path = folder / "study.json"
    if not path.exists():
        return {}
    identity = read_stored(path, "study", "id")
    # The id ends up in an MLflow query, so it must not be arbitrary text.
    try:
        uuid.UUID(str(identity["id"]))
    except ValueError:
        raise damaged(path) from None
    return identity


def holds_several_tables(folder: Path) -> bool:
    """Return whether a folder holds a finished study over several tables."""
    try:
        return "across_tables" in read_stored(folder / "summary.json")
    except InputError:
        return False


def run_rows(runs: Sequence[Run], simulated: bool) -> list[list[Any]]:
    """Return the header and the rows of `runs.csv`.

    Parameters
    ----------
    runs : sequence of Run
        Every score of any run gets a column. It is None in the runs that lack it.
    simulated : bool
        Whether to add a column that marks each row as simulated.
    """
    score_names = [name for run in runs for name in run.scores]
    header = list(dict.fromkeys([*_FIRST_COLUMNS, *score_names]))
    rows = []
    for run in runs:
        cells = {
            "variant": run.variant,
            "repeat": run.repeat,
            "features": run.features,
            "seconds": run.seconds,
            **run.scores,
        }
        rows.append([cells.get(column) for column in header])
    return _marked(header, rows, simulated)


def feature_rows(
    findings: Mapping[str, Sequence[FeatureFinding]], simulated: bool
) -> list[list[Any]]:
    """Return the header and the rows of `features.csv`.

    Parameters
    ----------
    findings : mapping of str to sequence of FeatureFinding
        Of each variant.
    simulated : bool
        Whether to add a column that marks each row as simulated.
    """
    header = ["variant", "feature", "frequency", "final", "direction", "q_value", "stands_in_for"]
    rows = [
        [
            variant,
            one.name,
            one.frequency,
            int(one.final),
            one.direction,
            one.q_value,
            one.stands_in_for,
        ]
        for variant, own in findings.items()
        for one in own
    ]
    return _marked(header, rows, simulated)


def _lock(folder: Path) -> FileLock:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another run") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from None
    return lock


def _holds_results(folder: Path, claimed_before: bool) -> bool:
    names = {*_JOURNALS, *RESULT_FILES}
    # A study that got no further than writing its spec leaves nothing worth keeping. In a folder
    # that no study has claimed, a spec.toml is the user's own.
    if claimed_before:
        names.remove("spec.toml")
    paths = [folder / name for name in names]
    return any(path.exists() and path.stat().st_size for path in paths)


def _marked(header: list[str], rows: list[list[Any]], simulated: bool) -> list[list[Any]]:
    # The mark is in every row, so that it survives when rows are copied into another table.
    if simulated:
        return [[*header, "data"], *([*row, "simulated"] for row in rows)]
    return [header, *rows]
