"""The QT table: a row per marked beat, grouped by record."""

from collections.abc import Callable

import numpy as np

from experiments.datasets.cohort import Cohort
from experiments.datasets.settings import DataSettings
from experiments.readers.waves import marked_beats
from experiments.tables.gather import gather
from experiments.tables.store import Extraction, cached
from orchestrator.plans.qt.marked_beats import NAMES, MarkedBeats
from orchestrator.table import FeatureTable
from orchestrator.workers.pool import Pool


def qt_table(cohort: Cohort, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
    def extract() -> Extraction:
        leads = data.lead.split(",") if data.lead else []
        found, skipped = gather(
            cohort.records,
            lambda record: (marked_beats(record.path, leads, data.neighbours),),
            MarkedBeats.rows,
            pool(),
        )
        records = [record.name for record, rows in found.items() for _ in rows]
        values = np.concatenate(list(found.values()))
        table = FeatureTable.of(values, NAMES, ["beat"] * len(records), ["beat"], records)
        return Extraction(table, skipped, {"records": list(dict.fromkeys(records))})

    return cached([cohort.digest, data.extraction_key()], extract)
