"""The plan of a QT variant that learns from the first marked beats of each record."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from experiments.kinds.qt.agreement import agreement
from experiments.kinds.qt.delineator import Delineator
from experiments.kinds.qt.marked_beats import POINTS, RIVALS, MarkedBeats
from features.qt_inputs import BOUNDARIES, Boundary
from orchestrator.errors import InputError
from orchestrator.models import Model, unfitted
from orchestrator.runtime.jobs import Cost, Result, Run, Step, Work
from orchestrator.scoring.splits import derive_seed
from orchestrator.settings import ClassifierSettings, ProtocolSettings, QTSettings, SearchSettings
from orchestrator.table import FeatureTable

_FEWEST_MARKS = 2


@dataclass(frozen=True, eq=False)
class WithinRecordPlan:
    """One job a repeat: it learns from each record's first marked beats, and measures the rest."""

    table: FeatureTable
    search: SearchSettings
    classifier: ClassifierSettings
    protocol: ProtocolSettings
    qt: QTSettings
    seed: int

    def check(self) -> None:
        if self.classifier.model not in ("llgmn", "mlp"):
            raise InputError("a QT chain is made of classifier.model 'llgmn' or 'mlp'")

    @cached_property
    def marked(self) -> MarkedBeats:
        return MarkedBeats.of(self.table)

    @property
    def roles(self) -> list[str]:
        return ["within"]

    @property
    def candidates(self) -> list[str]:
        return []

    @property
    def digest(self) -> str:
        return self.table.digest

    @property
    def cost_class(self) -> str:
        return f"{self.search} {self.classifier} {self.qt}"

    def estimate(self) -> Cost:
        self.measure_records(0, [0])
        started = time.perf_counter()
        self.measure_records(0, [0])
        return Cost((time.perf_counter() - started) * self.table.n_groups, 1)

    def work(self, repeat: int, role: str) -> Work:
        records = list(range(self.table.n_groups))
        return {"parts": (yield Step(WithinRecordPlan.measure_records, (repeat,), records))}

    def measure_records(self, repeat: int, records: Sequence[int]) -> list[Result]:
        parts = []
        for record in records:
            rows = np.flatnonzero(self.table.groups == record)
            train, test = np.split(
                rows, [max(round(self.qt.learn_share * len(rows)), _FEWEST_MARKS)]
            )
            parts.append(
                self._measure(train, test, [[], []], derive_seed(self.seed, repeat, record))
            )
        return parts

    def assemble(self, variant: str, repeat: int, results: Mapping[str, Result]) -> Run:
        parts = [part for result in results.values() for part in result["parts"]]
        rows = np.array([row for part in parts for row in part["rows"]], int)
        marks = self.marked.marks[rows][:, :, [POINTS.index(b.name) for b in BOUNDARIES]]
        records = self.table.groups[rows]
        answers = {
            name: np.array([pair for part in parts for pair in part[name]], float).reshape(-1, 2)
            for name in ("found", "blind")
        }
        scores = agreement(answers["found"] - marks[:, 0], records)
        others = {"blind": answers["blind"]} | {n: marks[:, 1 + at] for at, n in enumerate(RIVALS)}
        for name, times_s in others.items():
            judged = np.isin(records, records[np.isfinite(times_s).any(axis=1)])
            # The second cardiologist left some beats alone. Those are not misses.
            judged &= np.isfinite(times_s).any(axis=1) | (name != RIVALS[1])
            if judged.any():
                theirs = agreement((times_s - marks[:, 0])[judged], records[judged])
                scores |= {f"{name}_{key}": value for key, value in theirs.items()}
        features = self._usual_inputs(results)
        three = {
            "search_score": None,
            "held_out_score": scores.get("t_end_sensitivity"),
            "chance_score": None,
        }
        details = {"subsets": [r["features"] for r in results.values() if "features" in r]}
        if repeat == 0:
            details |= {"rows": rows.tolist(), "found_s": answers["found"].tolist()}
        return Run(
            variant,
            repeat,
            {**three, "n_features": len(features) or None, **scores},
            features,
            {},
            details,
        )

    def final_model(self, runs: Sequence[Run]) -> Model:
        """Settings only: it learns from the marks of each record that it is given."""
        about = {
            "classifier": self.classifier.in_use(),
            "points": self.qt.points,
            "seed": self.seed,
        }
        return Model({"within_record": about})

    def _usual_inputs(self, results: Mapping[str, Result]) -> list[str]:
        return []

    def _fit(
        self, boundary: Boundary, rows: np.ndarray, inputs: list[str], seed: int
    ) -> Delineator:
        network, rows = unfitted(self.classifier, {}, seed), rows[self.marked.detected[rows]]
        marked = self.marked.take(rows)
        finder = Delineator.fit(boundary, marked, inputs, network, self.qt.points, seed)
        return finder.calibrated(marked) if self.qt.across_records else finder

    def _measure(
        self, train: np.ndarray, test: np.ndarray, inputs: list[list[str]], seed: int
    ) -> Result:
        """`blind` ignores the signal: it puts each boundary at its usual time from the R peak."""
        known, unseen = self.marked.take(train), self.marked.beats.take(test)
        found, blind = np.full((2, len(test), 2), np.nan)
        if known.detected.sum() >= _FEWEST_MARKS:
            for side, boundary in enumerate(BOUNDARIES):
                found[:, side] = self._fit(boundary, train, inputs[side], seed).times_s(unseen)
                delays_s = known.reference_s(boundary.name) - known.beats.r_s
                blind[:, side] = unseen.r_s + np.nanmedian(delays_s)
        return {
            "rows": test.tolist(),
            "found": found.round(5).tolist(),
            "blind": blind.round(5).tolist(),
        }
