"""The HRV table: a row per record."""

from collections.abc import Callable
from functools import partial

from experiments.datasets.cohort import Cohort
from experiments.datasets.settings import DataSettings
from experiments.readers.intervals import read_intervals
from experiments.tables.gather import gather
from experiments.tables.store import Extraction, cached
from features import HRV_NAMES, hrv_features
from orchestrator.pool import Pool
from orchestrator.table import FeatureTable


def hrv_table(cohort: Cohort, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
    options = {"normalise_rate": data.normalise_rate, "remove_ectopic": data.remove_ectopic}

    def extract() -> Extraction:
        found, skipped = gather(
            cohort.records,
            lambda record: (read_intervals(record.path, lead=data.lead),),
            partial(hrv_features, **options),
            pool(),
        )
        values = [list(row.values()) for row in found.values()]
        labels, subjects = zip(*((r.label, r.subject) for r in found), strict=True)
        table = FeatureTable.of(values, HRV_NAMES, labels, cohort.classes, subjects)
        return Extraction(table, skipped)

    return cached([cohort.digest, data.extraction_key()], extract)
