"""The data of a study, from first look to the plans of its variants."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.datasets.catalogue import open_cohort
from experiments.spec import Spec, Variant
from experiments.tables.hrv import hrv_table
from experiments.tables.store import Extraction
from features import HRV_NAMES
from orchestrator.pool import Pool
from orchestrator.selection import SelectionPlan, check_design
from orchestrator.table import FeatureTable

log = logging.getLogger("hivesift")


class Material:
    """Opening it finds all that can be found wrong without Ray."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._cohort = spec, open_cohort(spec.data)
        self._extractions: dict[str, Extraction] = {}
        self.digest = self._cohort.digest
        records = self._cohort.records
        outline = FeatureTable.of(
            np.zeros((len(records), len(HRV_NAMES))),
            HRV_NAMES,
            [record.label for record in records],
            self._cohort.classes,
            [record.subject for record in records],
        )
        for variant in spec.resolved.values():
            check_design(outline, variant.search, variant.protocol)

    def plans(self, pool: Callable[[], Pool]) -> dict[str, SelectionPlan]:
        plans = {
            name: SelectionPlan(
                self._extraction(variant, pool).table,
                variant.search,
                variant.classifier,
                variant.protocol,
                self._spec.seed,
            )
            for name, variant in self._spec.resolved.items()
        }
        for name, reason in self._skipped().items():
            log.warning("Skipped %s: %s", name, reason)
        return plans

    def describe(self) -> dict[str, Any]:
        """The `data` of `summary.json`, once the plans are made."""
        table = next(iter(self._extractions.values())).table
        return {
            "name": self._cohort.name,
            "rows": len(table.labels),
            "groups": table.n_groups,
            "classes": list(table.classes),
            "simulated": self._cohort.simulated,
            "skipped": list(self._skipped()),
            "skipped_because": self._skipped(),
            "hash": self.digest,
            "citation": self._cohort.citation,
        }

    def _extraction(self, variant: Variant, pool: Callable[[], Pool]) -> Extraction:
        key = variant.data.model_dump_json()
        if key not in self._extractions:
            self._extractions[key] = hrv_table(self._cohort, variant.data, pool)
        return self._extractions[key]

    def _skipped(self) -> dict[str, str]:
        skipped = dict(self._cohort.skipped)
        for extraction in self._extractions.values():
            skipped |= extraction.skipped
        return dict(sorted(skipped.items()))
