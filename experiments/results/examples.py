"""A look at the signals behind a study. It is always the first usable record, never the best."""

import contextlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from experiments.io.databases.cohort import Cohort
from experiments.io.records.intervals import read_intervals
from experiments.io.records.signals import best_lead
from experiments.kinds.qt.marked_beats import MarkedBeats
from experiments.study.study_data import Material
from features import spectra
from features.intervals import clean
from orchestrator.errors import InputError
from orchestrator.runtime.jobs import Run

_INTERVALS = 2500
_SPECTRUM_EDGES_HZ = np.linspace(0, 0.4, 51)


def example_of(material: Material, runs: Sequence[Run]) -> dict[str, Any]:
    kind, cohort = material.spec.data.features, material.cohort
    # With a cached table, a study can run although a record has since become unreadable.
    with contextlib.suppress(InputError):
        if cohort and kind == "hrv":
            return _hrv(cohort, material)
        if cohort and kind == "qt":
            return _qt(cohort, material, runs)
    if kind == "beats":
        return {"template": next(iter(material.extractions.values())).extras["template"]}
    return {}


def _hrv(cohort: Cohort, material: Material) -> dict[str, Any]:
    usable = [record for record in cohort.records if record.name not in material.skipped]
    record = next((r for r in usable if r.label == cohort.classes[-1]), usable[0])
    data = material.spec.data
    intervals = clean(read_intervals(record.path, lead=data.lead)[:_INTERVALS], data.remove_ectopic)
    found = {
        "record": record.name,
        "rr_ms": intervals.rr_ms.round(1).tolist(),
        "kept": intervals.kept.tolist(),
    }
    if intervals.nn_ms.sum() < 50_000:
        return found
    estimates, _ = spectra.all_spectra(intervals.times_s, intervals.nn_ms)
    bins = list(pairwise(_SPECTRUM_EDGES_HZ))
    densities = {name: [s.band(a, b) / (b - a) for a, b in bins] for name, s in estimates.items()}
    return found | {"spectra": {"hz": np.mean(bins, axis=1).tolist(), **densities}}


def _qt(cohort: Cohort, material: Material, runs: Sequence[Run]) -> dict[str, Any]:
    run = next((run for run in reversed(runs) if run.details.get("rows")), None)
    if run is None:
        return {}
    extraction, rows = material.extractions[run.variant], np.array(run.details["rows"])
    order = np.argsort(rows)
    rows, found_s = rows[order], np.array(run.details["found_s"])[order]
    answered = np.isfinite(found_s).all(axis=1)
    if not answered.any():
        return {}
    rows, found_s = rows[answered], found_s[answered]
    reference_s = MarkedBeats.of(extraction.table).marks[rows, 0][:, [0, 3]]
    records = extraction.table.groups[rows]
    name = extraction.extras["records"][records[0]]
    shown = (records == records[0]) & (reference_s[:, 1] < reference_s[0, 1] + 2.2)
    lead = best_lead(next(record.path for record in cohort.records if record.name == name))
    start = max(int((reference_s[0, 0] - 0.3) * lead.rate_hz), 0)
    strip = lead.read(start, int((reference_s[shown, 1].max() + 0.25) * lead.rate_hz))
    every = slice(None, None, len(rows) // 2000 + 1)
    return {
        "record": name,
        "variant": run.variant,
        "strip": [
            ((start + np.arange(len(strip))) / lead.rate_hz).tolist(),
            np.nan_to_num(strip).tolist(),
        ],
        "found_s": found_s[shown].ravel().tolist(),
        "reference_s": reference_s[shown].ravel().tolist(),
        "qt_ms": [(1000 * np.diff(s)[every, 0]).round(1).tolist() for s in (found_s, reference_s)],
    }
