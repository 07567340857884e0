"""The QT table: a row for each marked beat. Each record counts as a subject."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from experiments.io.databases.cohort import Cohort, Record
from experiments.kinds.extraction import Extraction
from experiments.kinds.gather import gather
from experiments.kinds.qt.marked_beats import NAMES, MarkedBeats
from experiments.kinds.qt.settings import QTDataSettings
from experiments.kinds.qt.waves import REFERENCE_EXTENSION, marked_beats
from orchestrator.runtime.pool import Pool
from orchestrator.table import FeatureTable

# Nothing is classified, but a table needs labels. So all rows have this one.
_ONLY_CLASS = "beat"


@dataclass(frozen=True)
class RecordNames:
    """The extras of a QT table: the name of each of its `records`, by subject number."""

    records: list[str]

    @classmethod
    def from_extras(cls, extras: Mapping[str, object]) -> "RecordNames":
        """Validate what the cache holds."""
        return TypeAdapter(cls).validate_python(extras)


def marked_records(folder: Path) -> Cohort:
    """Return the records in or below a folder that have a `.q1c` file."""
    files = sorted(folder.rglob(f"*.{REFERENCE_EXTENSION}"))
    paths = [file.with_suffix("") for file in files]
    records = [Record(path, _ONLY_CLASS, path.name) for path in paths]
    return Cohort(folder.name, records, (_ONLY_CLASS,))


def qt_table(cohort: Cohort, data: QTDataSettings, pool: Callable[[], Pool]) -> Extraction:
    """Lay out the marked beats of every usable record. `MarkedBeats.of` reads them back.

    Parameters
    ----------
    cohort, data
        The records, and how to prepare their beats.
    pool
        Starts the workers.

    Returns
    -------
    Extraction
        Its extras are `RecordNames`.
    """
    lead_names = data.lead.split(",") if data.lead else []
    rows_of, skipped = gather(
        cohort.records,
        lambda record: (marked_beats(record.path, lead_names, data.neighbours),),
        MarkedBeats.rows,
        pool(),
    )
    values = np.concatenate(list(rows_of.values()))
    owners = [record.name for record, rows in rows_of.items() for _ in rows]
    table = FeatureTable.of(values, NAMES, [_ONLY_CLASS] * len(owners), [_ONLY_CLASS], owners)
    return Extraction(table, skipped, asdict(RecordNames(list(dict.fromkeys(owners)))))
