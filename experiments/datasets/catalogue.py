"""Finds the records that `data.source` names."""

import os
from pathlib import Path

from experiments.cache import cache_folder
from experiments.datasets.cohort import Cohort, Record
from experiments.datasets.databases import DATABASES, Database
from experiments.datasets.download import download, is_incomplete
from experiments.datasets.settings import DataSettings
from orchestrator.errors import InputError, listing


def is_named(source: str) -> bool:
    return source == "simulated" or source in DATABASES


def open_cohort(data: DataSettings) -> Cohort:
    if data.source == "simulated":
        from experiments.datasets.simulated import simulated_cohort

        return simulated_cohort(data.features)
    if database := DATABASES.get(data.source):
        return _cohort(database, _fetched(database))
    folder = Path(data.source)
    if not folder.is_dir():
        raise InputError(
            f"{folder}: no such folder. --data takes a folder of records, 'simulated' "
            f"or one of: {listing(DATABASES)}"
        )
    for database in DATABASES.values():
        if database.headers(folder):
            return _cohort(database, folder)
    raise InputError(f"{folder} holds no records of a known database ({listing(DATABASES)})")


def _fetched(database: Database) -> Path:
    root = os.environ.get("HIVESIFT_DATA")
    folder = (Path(root).expanduser() if root else cache_folder()) / database.name
    if is_incomplete(folder) or not database.headers(folder):
        download(database, folder)
    return folder


def _cohort(database: Database, folder: Path) -> Cohort:
    records: dict[str, Record] = {}
    skipped = {}
    for header in database.headers(folder):
        try:
            if record := database.describe(header.with_suffix("")):
                records.setdefault(record.name, record)
        except InputError as error:
            skipped[header.stem] = str(error)
    for name in database.expected:
        if name not in records:
            skipped.setdefault(name, f"{folder / name}.hea is missing")
    listed = [records[name] for name in sorted(records)]
    return Cohort(database.name, listed, database.classes, database.citation, skipped)
