"""The plan of a QT variant that chooses its inputs and learns on other records."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from experiments.kinds.qt.input_search import InputFitness
from experiments.kinds.qt.within_record import WithinRecordPlan
from features.qt_inputs import BOUNDARIES, T_END
from orchestrator.errors import InputError
from orchestrator.models import Model, unfitted
from orchestrator.runtime.jobs import Cost, Result, Run, Step, Work
from orchestrator.scoring.splits import derive_seed, stratified_folds
from orchestrator.selection.consensus import consensus
from orchestrator.selection.design import check_search
from orchestrator.selection.plugins import make_searcher
from searchers.loop import open_archive, unscored


@dataclass(frozen=True, eq=False)
class AcrossRecordsPlan(WithinRecordPlan):
    """A repeat has a job for each outer fold, which searches and learns on the other records."""

    def check(self) -> None:
        super().check()
        check_search(len(T_END.inputs), self.search, self.classifier)
        if not 2 <= self.protocol.outer_folds <= self.table.n_groups or self.table.n_groups < 4:
            raise InputError(
                f"learning across records needs 4 records or more, and protocol.outer_folds from 2 "
                f"to their number; got {self.table.n_groups} and {self.protocol.outer_folds}"
            )

    @property
    def roles(self) -> list[str]:
        return [f"outer-{fold}" for fold in range(self.protocol.outer_folds)]

    @property
    def candidates(self) -> list[str]:
        return [f"{boundary.name}.{name}" for boundary in BOUNDARIES for name in boundary.inputs]

    def estimate(self) -> Cost:
        searcher = make_searcher(self.search, len(T_END.inputs), self.seed)
        masks, fitness = searcher.ask(), _fitness(self, 0, self.roles[0], 1)
        fitness(masks[0])
        subsets = len(BOUNDARIES) * open_archive(searcher, self.search.budget).capacity
        started = time.perf_counter()
        fitness(masks[0])
        return Cost((time.perf_counter() - started) * subsets, -(-subsets // len(masks)))

    def work(self, repeat: int, role: str) -> Work:
        chosen = []
        for side, boundary in enumerate(BOUNDARIES):
            seed = derive_seed(self.seed, repeat, role, boundary.name)
            searcher = make_searcher(self.search, len(boundary.inputs), seed)
            archive = open_archive(searcher, self.search.budget)
            for masks in unscored(searcher, archive):
                archive.add(
                    masks, (yield Step(AcrossRecordsPlan.score, (repeat, role, side), masks))
                )
            chosen += [
                f"{boundary.name}.{boundary.inputs[c]}" for c in np.flatnonzero(archive.best_mask)
            ]
        parts = yield Step(AcrossRecordsPlan.measure_fold, (repeat, role), [chosen])
        return {"parts": parts, "features": chosen}

    def score(self, repeat: int, role: str, side: int, masks: np.ndarray) -> list[float]:
        return list(map(_fitness(self, repeat, role, side), masks))

    def measure_fold(self, repeat: int, role: str, choices: Sequence[list[str]]) -> list[Result]:
        seed = derive_seed(self.seed, repeat, role)
        return [
            self._measure(*self.outer_split(repeat, role), _by_boundary(c), seed) for c in choices
        ]

    def outer_split(self, repeat: int, role: str) -> tuple[np.ndarray, np.ndarray]:
        seed, table = derive_seed(self.seed, repeat, "outer folds"), self.table
        folds = stratified_folds(table.labels, table.groups, self.protocol.outer_folds, seed)
        return folds[self.roles.index(role)]

    def final_model(self, runs: Sequence[Run]) -> Model:
        chosen = _usual([subset for run in runs for subset in run.details["subsets"]])
        model, rows = Model({"features": chosen}), np.arange(len(self.table.labels))
        for boundary, inputs in zip(BOUNDARIES, _by_boundary(chosen), strict=True):
            self._fit(boundary, rows, inputs, derive_seed(self.seed, "final")).store(model)
        return model

    def _usual_inputs(self, results: Mapping[str, Result]) -> list[str]:
        return _usual([result["features"] for result in results.values()])


@lru_cache(maxsize=4)
def _fitness(plan: AcrossRecordsPlan, repeat: int, role: str, side: int) -> InputFitness:
    train, _ = plan.outer_split(repeat, role)
    seed = derive_seed(plan.seed, repeat, role, "fitness")
    marked, records = plan.marked.take(train), plan.table.groups[train]
    network = unfitted(plan.classifier, {}, seed)
    return InputFitness.of(BOUNDARIES[side], marked, records, network, plan.qt.points, seed)


def _by_boundary(features: Sequence[str]) -> list[list[str]]:
    pairs = [name.split(".") for name in features]
    return [[name for owner, name in pairs if owner == boundary.name] for boundary in BOUNDARIES]


def _usual(subsets: Sequence[Sequence[str]]) -> list[str]:
    sides = zip(BOUNDARIES, zip(*map(_by_boundary, subsets), strict=True), strict=True)
    return [f"{boundary.name}.{name}" for boundary, own in sides for name in consensus(own)]
