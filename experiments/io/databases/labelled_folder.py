"""Any folder of WFDB records with a `labels.csv` of record, label and subject."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from experiments.io.databases.cohort import Cohort, Record
from experiments.io.records.wfdb_files import with_extension
from experiments.io.tables.grid import read_grid
from experiments.io.tables.labels import read_groups, read_labels
from experiments.io.text import fold
from orchestrator.errors import InputError, listing

log = logging.getLogger("hivesift")


@dataclass(frozen=True)
class LabelsFile:
    """How to read a `labels.csv`. Whatever is None is found by its usual name, or guessed.

    Attributes
    ----------
    label
        The column of classes, usually "label".
    group
        The column of subjects, usually "subject".
    positive
        The positive one of two classes.
    encoding, separator
        As for `read_grid`.
    """

    label: str | None = None
    group: str | None = None
    positive: str | None = None
    encoding: str | None = None
    separator: str | None = None


def labels_file(folder: Path) -> Path | None:
    """Return the folder's `labels.csv`, in whatever letter case, or None."""
    for path in sorted(folder.iterdir()):
        if fold(path.name) == "labels.csv":
            return path
    return None


def labelled_folder(file: Path, data: LabelsFile) -> Cohort:
    """Return the records that a `labels.csv` lists. Those not on disk count as skipped.

    Parameters
    ----------
    file
        The `labels.csv`. It names each record by its path from there, or by its name alone if
        only one record beneath the folder has that name.
    data
        How to read the file.
    """
    grid = read_grid(file, "record", data.encoding, data.separator)
    grid, labels, classes = read_labels(grid, grid.find(data.label or "label"), data.positive)
    column = grid.find("record")
    if data.group or "subject" in map(fold, grid.names):
        subjects = read_groups(grid, grid.find(data.group or "subject"))
    else:
        log.warning("%s has no column 'subject', so each record counts as a subject.", file)
        subjects = read_groups(grid, column)

    headers = sorted(file.parent.rglob("*.hea"))
    by_name = defaultdict(list)
    for header in headers:
        by_name[_loosely(header.stem)].append(header)
    records: dict[Path, Record] = {}
    skipped = {}
    for row, name in enumerate(grid.cells[:, column].tolist()):
        given = Path(name.replace("\\", "/"))
        if not given.name:
            raise InputError(f"{grid.place(row, column)}: the record is not named")
        header = with_extension(file.parent / given, "hea")
        found = [header] if header.is_file() else by_name[_loosely(header.stem)]
        if len(found) > 1:
            raise InputError(f"{grid.place(row, column)}: '{name}' could mean {listing(found)}")
        if not found:
            skipped[header.stem] = f"{header} is missing"
            continue
        record = Record(found[0].with_suffix(""), classes[labels[row]], subjects[row])
        if records.setdefault(record.path, record) != record:
            raise InputError(
                f"{grid.place(row, column)}: '{name}' has another label or subject above"
            )
    if unlisted := [header.stem for header in headers if header.with_suffix("") not in records]:
        log.info("Not in %s, so not used: %s.", file.name, listing(unlisted))
    if not records:
        raise InputError(f"none of the records in {file} is there: {listing(skipped)}")
    listed = [records[path] for path in sorted(records)]
    return Cohort(file.parent.name, listed, classes, skipped=skipped)


def _loosely(name: str) -> str:
    """A spreadsheet drops the leading zeros of a name like 04015."""
    return fold(name).lstrip("0")
