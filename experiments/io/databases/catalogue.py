"""Finds the records that `data.source` names."""

import os
from pathlib import Path

from experiments.io.cache import cache_folder
from experiments.io.databases.cohort import Cohort, Record
from experiments.io.databases.download import download, is_incomplete
from experiments.io.databases.known import DATABASES, Database
from experiments.io.databases.labelled_folder import labelled_folder, labels_file
from experiments.kinds.settings import DataSettings
from orchestrator.errors import InputError, listing


def is_named(source: str) -> bool:
    return source == "simulated" or source in DATABASES


def open_cohort(data: DataSettings) -> Cohort:
    if data.source == "simulated":
        from experiments.io.databases.simulated import simulated_cohort

        return simulated_cohort(data.features)
    if database := DATABASES.get(data.source):
        # Heart-rate variability can do with a database's beat marks alone.
        return _cohort(
            [(part, _fetched(part, data.features != "hrv")) for part in _parts(database)]
        )
    folder = Path(data.source)
    if not folder.is_dir():
        raise InputError(
            f"{folder}: no such folder. --data takes a folder of records, 'simulated' "
            f"or one of: {listing(DATABASES)}"
        )
    if file := labels_file(folder):
        return labelled_folder(file, data)
    if data.features == "qt" and not DATABASES["qtdb"].headers(folder):
        paths = [marks.with_suffix("") for marks in sorted(folder.rglob("*.q1c"))]
        return Cohort(folder.name, [Record(path, "beat", path.name) for path in paths], ("beat",))
    return _recognised(folder)


def _parts(database: Database) -> list[Database]:
    return [database, DATABASES[database.companion]] if database.companion else [database]


def _recognised(folder: Path) -> Cohort:
    """A copy of a known database. Its companion may lie within the folder or beside it."""
    present = [database for database in DATABASES.values() if database.headers(folder)]
    if not present or not set(present) <= set(_parts(present[0])):
        found = (
            f"several databases ({listing(d.name for d in present)})"
            if present
            else "no known database"
        )
        raise InputError(
            f"{folder} holds {found}, and no labels.csv with the columns record, label and subject"
        )
    parts = _parts(present[0])
    return _cohort([(p, folder if p in present else folder.parent / p.name) for p in parts])


def _fetched(database: Database, needs_signals: bool) -> Path:
    root = os.environ.get("HIVESIFT_DATA")
    folder = (Path(root).expanduser() if root else cache_folder()) / database.name
    files = [path for path in folder.rglob("*") if database.wants(path.name)]
    needed = {".dat", ".mat"} if needs_signals else {".hea"}
    if is_incomplete(folder) or not any(path.suffix in needed for path in files):
        download(database, folder)
    return folder


def _cohort(parts: list[tuple[Database, Path]]) -> Cohort:
    records: dict[str, Record] = {}
    skipped = {}
    for database, folder in parts:
        for header in database.headers(folder):
            try:
                if record := database.describe(header.with_suffix("")):
                    records.setdefault(record.name, record)
            except InputError as error:
                skipped[header.stem] = str(error)
        for name in database.expected:
            if name not in records:
                skipped.setdefault(name, f"{folder / name}.hea is missing")
    main, citation = parts[0][0], "; ".join(database.citation for database, _ in parts)
    listed = [records[name] for name in sorted(records)]
    return Cohort(main.name, listed, main.classes, citation, skipped)
