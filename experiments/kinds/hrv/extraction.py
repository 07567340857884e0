"""The HRV table: a row per record."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.io.records.intervals import read_intervals
from experiments.io.records.wfdb_files import is_record
from experiments.kinds.extraction import Extraction, cached
from experiments.kinds.gather import gather
from experiments.kinds.qt.waves import beats_in_pieces
from experiments.kinds.settings import DataSettings
from features import HRV_NAMES, hrv_features
from features.ectopy import COMPLEXITY_NAMES, ECTOPY_NAMES, complexity_features, ectopy_features
from features.p_wave import P_WAVE_NAMES, p_wave_features
from features.qt_beats import R_SAMPLE
from orchestrator.runtime.pool import Pool
from orchestrator.table import FeatureTable


def hrv_names(data: DataSettings) -> tuple[str, ...]:
    return HRV_NAMES + (ECTOPY_NAMES + COMPLEXITY_NAMES + P_WAVE_NAMES) * data.extended


def read_hrv(path: Path, lead: str | None, data: DataSettings) -> tuple[np.ndarray, np.ndarray]:
    """The RR intervals and, for the extended features, the beats of the first quarter hour."""
    rr_ms = read_intervals(path, lead=lead)
    if not (data.extended and is_record(path)):
        return rr_ms, np.empty(0)
    beats = next(beats_in_pieces(path, [lead] if lead else [], neighbours=0))
    return rr_ms, beats.shapes[:, :, :R_SAMPLE].astype(np.float32)


def hrv_row(rr_ms: np.ndarray, shapes: np.ndarray, data: DataSettings) -> list[float]:
    found = hrv_features(
        rr_ms, normalise_rate=data.normalise_rate, remove_ectopic=data.remove_ectopic
    )
    if data.extended:
        found |= ectopy_features(rr_ms) | complexity_features(rr_ms) | p_wave_features(shapes)
    return list(found.values())


def hrv_table(cohort: Cohort, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
    def extract() -> Extraction:
        found, skipped = gather(
            cohort.records,
            lambda record: (*read_hrv(record.path, data.lead, data), data),
            hrv_row,
            pool(),
        )
        labels, subjects = zip(*((r.label, r.subject) for r in found), strict=True)
        table = FeatureTable.of(
            list(found.values()), hrv_names(data), labels, cohort.classes, subjects
        )
        return Extraction(table, skipped)

    return cached([cohort.digest, data.extraction_key()], extract)
