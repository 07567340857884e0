"""The HRV table: a row for each record."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.io.records.intervals import read_intervals
from experiments.io.records.wfdb_files import is_record
from experiments.kinds.beat_pieces import beats_in_pieces
from experiments.kinds.extraction import Extraction
from experiments.kinds.gather import gather
from experiments.kinds.hrv.settings import HRVSettings
from features import HRV_NAMES, hrv_features
from features.ectopy import COMPLEXITY_NAMES, ECTOPY_NAMES, complexity_features, ectopy_features
from features.p_wave import P_WAVE_NAMES, p_wave_features
from features.qt_beats import R_SAMPLE
from orchestrator.runtime.pool import Pool
from orchestrator.table import FeatureTable


def hrv_names(data: HRVSettings) -> tuple[str, ...]:
    """Return the names of the features, in the order of `hrv_row`."""
    if data.extended:
        return HRV_NAMES + ECTOPY_NAMES + COMPLEXITY_NAMES + P_WAVE_NAMES
    return HRV_NAMES


def read_hrv(path: Path, lead: str | None, data: HRVSettings) -> tuple[np.ndarray, np.ndarray]:
    """Read what `hrv_row` needs of a record.

    Parameters
    ----------
    path
        A WFDB record or a text file of RR intervals.
    lead
        The signal to read. None takes the best one.
    data
        Whether the extended features are wanted.

    Returns
    -------
    rr_ms : float array of shape (n_intervals,)
    shapes_mv : float array of shape (n_beats, n_leads, n_samples)
        What precedes each R peak of the first quarter of an hour, for the P wave. It is empty
        without the extended features, or without a signal.
    """
    rr_ms = read_intervals(path, lead=lead)
    if not (data.extended and is_record(path)):
        return rr_ms, np.empty(0)
    beats = next(beats_in_pieces(path, [lead] if lead else [], neighbours=0))
    # Single precision halves what is sent to a worker.
    return rr_ms, beats.shapes[:, :, :R_SAMPLE].astype(np.float32)


def hrv_row(rr_ms: np.ndarray, shapes_mv: np.ndarray, data: HRVSettings) -> list[float]:
    """Return a record's features, in the order of `hrv_names`.

    Parameters
    ----------
    rr_ms : float array of shape (n_intervals,)
    shapes_mv : float array of shape (n_beats, n_leads, n_samples)
        As `read_hrv` returns them.
    data
        How to clean the intervals, and whether to add the extended features.
    """
    features = hrv_features(
        rr_ms, normalise_rate=data.normalise_rate, remove_ectopic=data.remove_ectopic
    )
    if data.extended:
        features |= ectopy_features(rr_ms)
        features |= complexity_features(rr_ms)
        features |= p_wave_features(shapes_mv)
    return list(features.values())


def hrv_table(cohort: Cohort, data: HRVSettings, pool: Callable[[], Pool]) -> Extraction:
    """Measure every usable record of a cohort.

    Parameters
    ----------
    cohort, data
        The records, and how to measure them.
    pool
        Starts the workers.
    """
    rows, skipped = gather(
        cohort.records,
        lambda record: (*read_hrv(record.path, data.lead, data), data),
        hrv_row,
        pool(),
    )
    labels = [record.label for record in rows]
    subjects = [record.subject for record in rows]
    table = FeatureTable.of(list(rows.values()), hrv_names(data), labels, cohort.classes, subjects)
    return Extraction(table, skipped)
