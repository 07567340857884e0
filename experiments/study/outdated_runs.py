"""Keeps a stored study apart from runs on values that this release measures differently."""

import itertools
import logging
import shutil
import uuid
from pathlib import Path

from experiments.io.writing import write_json
from experiments.results.folder import RESULT_FILES, read_identity
from orchestrator.errors import listing
from orchestrator.runtime.job_keys import outdated_variants
from orchestrator.runtime.jobs import Plans
from orchestrator.runtime.journal import Journal

log = logging.getLogger("hivesift")

# The rerun needs these too: the spec to be resumed from, and the journal for unchanged variants.
_COPIED = ("study.json", "spec.toml", "journal.jsonl")
# The summary is last, since a folder that still has it is taken to be not yet set aside.
_MOVED = (
    *(name for name in RESULT_FILES if name not in (*_COPIED, "summary.json")),
    *("details.json", "models", "figures", "summary.json"),
)


def set_aside_outdated_runs(folder: Path, plans: Plans, journal: Journal, folder_id: str) -> str:
    """Move a folder's results into `earlier-N`, with a warning, if they cannot be resumed.

    Returns
    -------
    str
        The folder's id. It is a new one in that case, so that MLflow too starts a new parent run
        and leaves the earlier one whole.
    """
    outdated = outdated_variants(plans, journal)
    if not outdated:
        return folder_id

    had_results = (folder / "summary.json").exists()
    log.warning(
        "The stored runs of %s rest on values, or a method, that this release has corrected. "
        "They are run again, and not mixed with the new ones.%s",
        listing(outdated),
        f" The earlier results are whole in {_free_subfolder(folder).name}." if had_results else "",
    )
    return set_aside(folder)


def set_aside(folder: Path) -> str:
    """Move a folder's results, if it has any, into `earlier-N`. Return the folder's new id."""
    if (folder / "summary.json").exists():
        earlier = _free_subfolder(folder)
        earlier.mkdir(exist_ok=True)
        for name in _COPIED:
            if (folder / name).exists():
                shutil.copy2(folder / name, earlier)
        for name in _MOVED:
            if (folder / name).exists():
                (folder / name).rename(earlier / name)
    identity = read_identity(folder) | {"id": uuid.uuid4().hex}
    write_json(folder / "study.json", identity)
    return identity["id"]


def _free_subfolder(folder: Path) -> Path:
    numbered = (folder / f"earlier-{number}" for number in itertools.count(1))
    return next(path for path in numbered if not (path / "summary.json").exists())
