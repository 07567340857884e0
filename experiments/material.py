"""The data of a study, from first look to the plans of its variants."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from experiments.datasets.catalogue import is_named, open_cohort
from experiments.datasets.settings import DataSettings
from experiments.spec import Spec
from experiments.tables import beats
from experiments.tables.hrv import hrv_table
from experiments.tables.store import Extraction
from experiments.tables.user_table import user_table
from features import HRV_NAMES
from orchestrator.design import check_design
from orchestrator.errors import InputError
from orchestrator.pool import Pool
from orchestrator.selection import SelectionPlan
from orchestrator.table import FeatureTable

log = logging.getLogger("hivesift")

_SLOW_KNN_ROWS = 10_000
_FEATURES = {"hrv": (HRV_NAMES, hrv_table), "beats": (beats.NAMES, beats.beat_table)}


class Material(ABC):
    """Opening it finds all that can be found wrong without Ray."""

    def __init__(
        self, spec: Spec, name: str, digest: str, outline: FeatureTable, citation: str = ""
    ) -> None:
        self.spec, self.digest = spec, digest
        self._about = {"name": name, "hash": digest, "citation": citation}
        self.skipped: dict[str, str] = {}
        self.extractions: dict[str, Extraction] = {}
        for variant in spec.resolved.values():
            check_design(outline, variant.search, variant.classifier, variant.protocol)

    @abstractmethod
    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction: ...

    def plans(self, pool: Callable[[], Pool]) -> dict[str, SelectionPlan]:
        plans, slow = {}, False
        by_settings: dict[str, Extraction] = {}
        for name, variant in self.spec.resolved.items():
            if (key := variant.data.extraction_key()) not in by_settings:
                by_settings[key] = self.extract(variant.data, pool)
            self.extractions[name] = extraction = by_settings[key]
            self.skipped |= extraction.skipped
            plans[name] = SelectionPlan(
                extraction.table,
                variant.search,
                variant.classifier,
                variant.protocol,
                self.spec.seed,
            )
            quadratic = variant.classifier.model == "knn" and not variant.protocol.subsample
            slow |= quadratic and len(extraction.table.labels) > _SLOW_KNN_ROWS
        for name, reason in sorted(self.skipped.items()):
            log.warning("Skipped %s: %s", name, reason)
        if slow:
            log.warning(
                "kNN's cost grows with the square of the rows. To score subsets on a seeded "
                "subsample, add --set protocol.subsample=5000."
            )
        return plans

    def describe(self) -> dict[str, Any]:
        """The `data` of `summary.json`, once the plans are made."""
        table = next(iter(self.extractions.values())).table
        return self._about | {
            "rows": len(table.labels),
            "groups": table.n_groups,
            "classes": list(table.classes),
            "simulated": self.spec.data.source == "simulated",
            "skipped": sorted(self.skipped),
            "skipped_because": dict(sorted(self.skipped.items())),
        }


class _UserTable(Material):
    def __init__(self, spec: Spec) -> None:
        if is_named(spec.data.source):
            raise InputError(
                f"'{spec.data.source}' holds ECG records, not a table. "
                "Give --data a file, or set data.features"
            )
        self._extraction = user_table(spec.data)
        table = self._extraction.table
        super().__init__(spec, Path(spec.data.source).name, table.digest, table)

    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
        return self._extraction


class _Records(Material):
    def __init__(self, spec: Spec) -> None:
        self.cohort = cohort = open_cohort(spec.data)
        names, self._extract = _FEATURES[spec.data.features]
        rows = [(record.label, record.subject) for record in cohort.records]
        if spec.data.features == "beats":
            rows += [(cohort.classes[0], r.subject) for r in cohort.records if r.by_rhythm]
            rows *= min(spec.data.beats, 10)
        labels, subjects = [row[0] for row in rows], [row[1] for row in rows]
        values = np.zeros((len(rows), len(names)))
        outline = FeatureTable.of(values, names, labels, cohort.classes, subjects)
        super().__init__(spec, cohort.name, cohort.digest, outline, cohort.citation)
        self.skipped |= cohort.skipped

    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
        return self._extract(self.cohort, data, pool)


def open_material(spec: Spec) -> Material:
    return _UserTable(spec) if spec.data.features == "table" else _Records(spec)
