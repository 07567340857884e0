"""The data of a study, from first look to the plans of its variants."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from experiments.io.databases.catalogue import is_named, open_cohort
from experiments.io.databases.cohort import Cohort
from experiments.kinds.beats import extraction as beats
from experiments.kinds.extraction import Extraction
from experiments.kinds.hrv.extraction import hrv_names, hrv_table
from experiments.kinds.qt.across_records import AcrossRecordsPlan
from experiments.kinds.qt.extraction import qt_table
from experiments.kinds.qt.within_record import WithinRecordPlan
from experiments.kinds.settings import DataSettings
from experiments.kinds.strips.extraction import strip_names, strip_table
from experiments.kinds.strips.plan import SignalPlan
from experiments.kinds.table.reading import user_table
from experiments.specs.spec import Spec, Variant
from orchestrator.errors import InputError
from orchestrator.runtime.jobs import Plan
from orchestrator.runtime.pool import Pool
from orchestrator.selection.plan import SelectionPlan
from orchestrator.table import FeatureTable, encode

log = logging.getLogger("hivesift")

_SLOW_KNN_ROWS = 10_000
_TABLES = {"hrv": hrv_table, "beats": beats.beat_table, "strips": strip_table, "qt": qt_table}


class Material(ABC):
    """Opening it finds all that can be found wrong without Ray."""

    cohort: Cohort | None = None

    def __init__(
        self,
        spec: Spec,
        name: str,
        digest: str,
        outline: Callable[[DataSettings], FeatureTable],
        citation: str = "",
    ) -> None:
        self.spec, self.digest = spec, digest
        self._about = {"name": name, "hash": digest, "citation": citation}
        self.skipped: dict[str, str] = {}
        self.extractions: dict[str, Extraction] = {}
        for variant in spec.resolved.values():
            _plan(outline(variant.data), variant, spec.seed)

    @abstractmethod
    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction: ...

    def plans(self, pool: Callable[[], Pool]) -> dict[str, Plan]:
        plans, slow = {}, False
        by_settings: dict[str, Extraction] = {}
        for name, variant in self.spec.resolved.items():
            if (key := variant.data.extraction_key()) not in by_settings:
                by_settings[key] = self.extract(variant.data, pool)
            self.extractions[name] = extraction = by_settings[key]
            self.skipped |= extraction.skipped
            plans[name] = _plan(extraction.table, variant, self.spec.seed)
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
        super().__init__(spec, Path(spec.data.source).name, table.digest, lambda _: table)

    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
        return self._extraction


class _Records(Material):
    cohort: Cohort

    def __init__(self, spec: Spec) -> None:
        self.cohort = cohort = open_cohort(spec.data)
        if not cohort.records:
            raise InputError(f"{spec.data.source} holds no record that this experiment can use")
        super().__init__(spec, cohort.name, cohort.digest, self._outline, cohort.citation)
        self.skipped |= cohort.skipped

    def extract(self, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
        return _TABLES[data.features](self.cohort, data, pool)

    def _outline(self, data: DataSettings) -> FeatureTable:
        """The table to come, as far as it is known: names, classes and subjects."""
        cohort = self.cohort
        rows = [(record.label, record.subject) for record in cohort.records]
        if data.features == "beats":
            rows += [(cohort.classes[0], r.subject) for r in cohort.records if r.by_rhythm]
            rows *= min(data.beats, 10)
        names = {
            "hrv": hrv_names(data),
            "beats": beats.NAMES,
            "strips": strip_names(data),
            "qt": (),
        }[data.features]
        labels, subjects = zip(*rows, strict=True)
        values = np.broadcast_to(0.0, (len(rows), len(names)))
        return FeatureTable(
            values, names, encode(labels, cohort.classes), cohort.classes, encode(subjects, ())
        )


def _plan(table: FeatureTable, variant: Variant, seed: int) -> Plan:
    design = table, variant.search, variant.classifier, variant.protocol
    plan: Plan
    if variant.data.features == "qt":
        plan = (AcrossRecordsPlan if variant.qt.across_records else WithinRecordPlan)(
            *design, variant.qt, seed
        )
    elif variant.data.features == "strips" and variant.classifier.model == "cnn":
        plan = SignalPlan(*design, seed)
    else:
        plan = SelectionPlan(*design, seed)
    plan.check()
    return plan


def open_material(spec: Spec) -> Material:
    return _UserTable(spec) if spec.data.features == "table" else _Records(spec)
