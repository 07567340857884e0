"""Applies a final model to new inputs."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments.io.formats import read_stored
from experiments.io.records.wfdb_files import is_record
from experiments.io.text import read_text
from experiments.kinds.beats import extraction as beats
from experiments.kinds.beats.sampling import sample_beats
from experiments.kinds.hrv.extraction import hrv_names, hrv_row, read_hrv
from experiments.kinds.qt.delineator import Delineator
from experiments.kinds.qt.waves import beats_in_pieces, marked_beats
from experiments.kinds.settings import DataSettings
from experiments.kinds.strips.extraction import read_strips, strip_names, strip_rows
from experiments.kinds.table.reading import matching_values
from experiments.results.folder import read_identity
from experiments.results.model_files import load_model, model_path
from experiments.results.report.verdict import best_variant
from features.qt_beats import corrected_qt_ms
from features.qt_inputs import BOUNDARIES
from orchestrator.errors import InputError, listing, suggest
from orchestrator.models import Model, Predictor, unfitted
from orchestrator.settings import ClassifierSettings

log = logging.getLogger("hivesift")

_BEATS, _STRIPS = 500, 60


def open_model(folder: Path, variant: str | None) -> Model:
    """That of the variant, or else the best by held-out score of those that need no marks."""
    if not (read_identity(folder) and (folder / "summary.json").exists()):
        raise InputError(f"{folder} is not the output folder of a finished study")
    variants = read_stored(folder / "summary.json", "variants")["variants"]
    if variant is not None and variant not in variants:
        raise InputError(f"{folder} has no variant '{variant}'. {suggest(variant, variants)}")
    if variant is None:
        general = {name: v for name, v in variants.items() if not v.get("needs_marks")}
        if (variant := best_variant(general or variants)) is None:
            raise InputError(f"no run in {folder} has finished, so there is no model")
        log.info("Using the variant %s; --variant sets another.", variant)
    model = load_model(model_path(folder, variant))
    if model.about["simulated"]:
        log.warning("This model learned from SIMULATED data.")
    return model


class Classification:
    """Gives the likeliest class and its probability."""

    def __init__(
        self, model: Model, leads: Sequence[str], reading: dict[str, Any], trust: bool
    ) -> None:
        self._about, self._predict = model.about, Predictor(model, trust)
        kept = {key: v for key, v in model.about["data"].items() if key not in reading}
        self._data = DataSettings(**kept | {key: v for key, v in reading.items() if v})
        if len(leads) > 1:
            raise InputError(f"this model reads one lead, not {len(leads)}")
        self._lead = leads[0] if leads else self._data.lead

    def is_table(self, path: Path) -> bool:
        """A model of records also takes a table of its features, such as `extract` prints."""
        if self._data.features == "table":
            return True
        if is_record(path) or not path.is_file() or not self._about["features"]:
            return False
        return (
            path.suffix.lower() == ".xlsx"
            or self._about["features"][0] in read_text(path)[:10_000].lower()
        )

    def of_table(self, path: Path) -> Iterator[list[Any]]:
        known = self._about["extras"].get("origins", {})
        origins = [known.get(name, [name, None]) for name in self._about["features"]]
        return map(self._answer, self._predict(matching_values(path, origins, self._data)))

    def of_record(self, path: Path) -> list[list[Any]]:
        """The mean over its beats or strips, where the model works on those."""
        names, rows = self._rows(path)
        place = {name: column for column, name in enumerate(names)}
        wanted = self._about["features"] or [name for name in names if name.startswith("sample_")]
        values = rows[:, [place[name] for name in wanted]]
        unmeasured = [
            n for n, gone in zip(wanted, np.isnan(values).all(axis=0), strict=True) if gone
        ]
        if len(unmeasured) > len(wanted) / 2:
            raise InputError(f"{path} is too short or too poor to measure {listing(unmeasured)}")
        if unmeasured:
            log.warning(
                "%s: %s could not be measured; the training mean stands in.",
                path,
                listing(unmeasured),
            )
        return [self._answer(self._predict(values).mean(axis=0))]

    def _rows(self, path: Path) -> tuple[Sequence[str], np.ndarray]:
        data = self._data
        if data.features == "hrv":
            return hrv_names(data), np.array([hrv_row(*read_hrv(path, self._lead, data), data)])
        if not is_record(path):
            raise InputError(f"{path} is no WFDB record, and this model needs the ECG itself")
        if data.features == "strips":
            return strip_names(data), strip_rows(
                *read_strips(path, self._lead, _STRIPS), data.rate_hz
            )
        sample = sample_beats(path, self._lead, "unknown", _BEATS // 2, np.random.default_rng(0))
        return beats.NAMES, beats.beat_rows(sample, np.array(self._about["extras"]["template"]))

    def _answer(self, shares: np.ndarray) -> list[Any]:
        return [self._about["classes"][shares.argmax()], round(float(shares.max()), 6)]


def qt_intervals(model: Model, path: Path, leads: Sequence[str], formula: str) -> list[list[float]]:
    """A row per beat: QRS onset and T end in seconds, QT and QTc in ms."""
    neighbours = model.about["data"]["neighbours"]
    if within := model.about.get("within_record"):
        marked, seed = marked_beats(path, leads, neighbours), within["seed"]
        marked = marked.take(marked.detected)
        if len(marked.marks) < 2:
            raise InputError(f"{path}: this variant learns from two marked beats or more")
        network = unfitted(ClassifierSettings(**within["classifier"]), {}, seed)
        finders = [
            Delineator.fit(b, marked, [], network, within["points"], seed) for b in BOUNDARIES
        ]
    else:
        finders = [Delineator.stored(model, boundary) for boundary in BOUNDARIES]
    rows = []
    for piece in beats_in_pieces(path, leads, neighbours):
        onset_s, end_s = (finder.times_s(piece).round(4) for finder in finders)
        qt_ms = 1000 * (end_s - onset_s)
        qtc_ms = corrected_qt_ms(qt_ms, piece.rr_s[:, 0], formula)
        measured = np.column_stack([onset_s, end_s, qt_ms.round(1), qtc_ms.round(1)])
        rows += measured[onset_s >= 0].tolist()
    if not rows:
        raise InputError(f"{path}: no beat was found")
    return rows
