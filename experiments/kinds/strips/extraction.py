"""The strip table: a row per ten seconds of one lead, with its rhythm features and its samples."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.io.records.signals import best_lead
from experiments.kinds.extraction import Extraction, cached
from experiments.kinds.gather import gather
from experiments.kinds.settings import DataSettings
from features.beats import detect_beats
from features.resampling import resampled
from features.rhythm import RHYTHM_NAMES, irregularity
from orchestrator.errors import InputError
from orchestrator.runtime.pool import Pool
from orchestrator.table import FeatureTable

STRIP_S, _SHORTEST_S = 10, 8


def strip_names(data: DataSettings) -> tuple[str, ...]:
    return (*RHYTHM_NAMES, *(f"sample_{n}" for n in range(STRIP_S * data.rate_hz)))


def read_strips(path: Path, lead_name: str | None, count: int) -> tuple[list[np.ndarray], float]:
    """Up to `count` strips, spread evenly over the record, and their rate."""
    lead = best_lead(path, lead_name)
    size = round(STRIP_S * lead.rate_hz)
    if lead.length < _SHORTEST_S * lead.rate_hz:
        raise InputError(
            f"{path} lasts {lead.length / lead.rate_hz:.1f} s; {_SHORTEST_S} s are needed"
        )
    whole = max(lead.length // size, 1)
    starts = size * np.linspace(0, whole - 1, min(count, whole)).round().astype(int)
    strips = [lead.read(start, start + size) for start in starts.tolist()]
    strips = [s for s in strips if np.isfinite(s).mean() > 0.5 and np.nanmax(s) > np.nanmin(s)]
    if not strips:
        raise InputError(f"{path}: its signal '{lead.name}' is flat or missing")
    return strips, lead.rate_hz


def strip_rows(strips: list[np.ndarray], rate_hz: float, target_hz: int) -> np.ndarray:
    rows = []
    for strip in strips:
        rr_ms = np.diff(detect_beats(strip, rate_hz)) * 1000 / rate_hz
        rhythm = irregularity(np.append(rr_ms, [np.nan] * 3)[None])
        samples = resampled(strip, rate_hz, target_hz)[: STRIP_S * target_hz]
        rows.append(
            np.concatenate(
                [*rhythm.values(), np.pad(samples, (0, STRIP_S * target_hz - len(samples)))]
            )
        )
    return np.array(rows)


def strip_table(cohort: Cohort, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
    def extract() -> Extraction:
        found, skipped = gather(
            cohort.records,
            lambda record: (*read_strips(record.path, data.lead, data.strips), data.rate_hz),
            strip_rows,
            pool(),
        )
        owners = [record for record, rows in found.items() for _ in rows]
        labels, subjects = [r.label for r in owners], [r.subject for r in owners]
        values = np.concatenate(list(found.values()))
        return Extraction(
            FeatureTable.of(values, strip_names(data), labels, cohort.classes, subjects), skipped
        )

    return cached([cohort.digest, data.extraction_key()], extract)
