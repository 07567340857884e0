"""Lets a SQLite store find its runs' files after the project's folder was moved or copied.

MLflow keeps their absolute addresses, and has no call that changes them.
"""

import contextlib
import sqlite3
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

_LOCK_WAIT_S = 20


def artifact_folder(database: Path, experiment: str) -> Path:
    """Return where the files of an experiment belong: beside its store."""
    return database.parent / "mlruns" / experiment


def follow_move(database: Path) -> None:
    """Point each experiment of `artifact_folder`'s layout, and its runs, at the present place."""
    # A store that cannot be read gets its message from MLflow.
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(database, timeout=_LOCK_WAIT_S)) as connection,
        connection,
    ):
        listed = connection.execute(
            "SELECT experiment_id, name, artifact_location FROM experiments"
        )
        for number, name, old in listed.fetchall():
            here = artifact_folder(database, name)
            if not _has_moved(old or "", here):
                continue
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (here.as_uri(), number),
            )
            connection.execute(
                "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
                "WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
                {"new": here.as_uri(), "old": old, "id": number},
            )


def _has_moved(address: str, here: Path) -> bool:
    parts = urlsplit(address)
    before = Path(url2pathname(parts.path))
    if parts.scheme != "file" or before == here or before.parts[-2:] != here.parts[-2:]:
        return False
    # If the database alone was moved, its files are still where it says.
    return here.exists() or not before.exists()
