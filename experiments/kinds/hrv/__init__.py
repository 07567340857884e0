"""Heart-rate variability (HRV): a row for each record, measured from its RR intervals.

`extraction.py` measures a record. `example.py` picks one for the report, and `figures.py` draws it.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.io.databases.simulated import simulated_paf
from experiments.kinds.classifying_kind import ClassifyingKind
from experiments.kinds.cohort_kind import CohortSource
from experiments.kinds.extraction import Extraction
from experiments.kinds.hrv.example import HRVExample, hrv_example
from experiments.kinds.hrv.extraction import hrv_names, hrv_row, hrv_table, read_hrv
from experiments.kinds.hrv.report import HRVReport
from experiments.kinds.hrv.settings import HRVSettings
from experiments.kinds.kind import FinalModel
from experiments.kinds.new_input import Measurement
from orchestrator.runtime.pool import Pool
from orchestrator.runtime.runs import Run


class HRVKind(ClassifyingKind[HRVSettings]):
    """Selects among HRV features. Its base classes document the methods."""

    data_settings = HRVSettings
    report = HRVReport()
    needs_signals = False

    def simulation(self) -> Cohort:
        return simulated_paf()

    def feature_names(self, data: HRVSettings) -> tuple[str, ...]:
        return hrv_names(data)

    def measure(self, cohort: Cohort, data: HRVSettings, pool: Callable[[], Pool]) -> Extraction:
        return hrv_table(cohort, data, pool)

    def example(
        self,
        source: CohortSource,
        data: HRVSettings,
        extractions: Mapping[str, Extraction],
        runs: Sequence[Run],
    ) -> HRVExample:
        skipped = set(source.skipped)
        for extraction in extractions.values():
            skipped.update(extraction.skipped)
        return hrv_example(source.cohort, skipped, data)

    def measurement(self, model: FinalModel[HRVSettings]) -> Measurement:
        data = model.data

        def measure(path: Path, lead: str | None) -> np.ndarray:
            rr_ms, shapes_mv = read_hrv(path, lead, data)
            return np.array([hrv_row(rr_ms, shapes_mv, data)])

        return Measurement(hrv_names(data), measure)


KIND = HRVKind()
