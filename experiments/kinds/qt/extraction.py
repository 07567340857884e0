"""The QT table: a row per marked beat, grouped by record."""

from collections.abc import Callable

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.kinds.extraction import Extraction, cached
from experiments.kinds.gather import gather
from experiments.kinds.qt.marked_beats import NAMES, MarkedBeats
from experiments.kinds.qt.waves import marked_beats
from experiments.kinds.settings import DataSettings
from orchestrator.runtime.pool import Pool
from orchestrator.table import FeatureTable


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
