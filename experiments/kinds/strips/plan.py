"""The plan of a CNN: the roles, splits and scores of a selection, with one fit for each search."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from classifiers.cnn import CNN, missing_torch
from classifiers.kernel import count_confusions
from orchestrator.errors import InputError
from orchestrator.models import Model
from orchestrator.runtime.jobs import Cost, Result, Run, Step, Work
from orchestrator.scoring import metrics, roc
from orchestrator.scoring.splits import derive_seed, holdout
from orchestrator.selection.design import check_classes
from orchestrator.selection.plan import SelectionPlan

_CURVES = ("training_loss", "training_accuracy", "validation_loss", "validation_accuracy")
_TRIAL_ROWS = 36


@dataclass(frozen=True, eq=False)
class SignalPlan(SelectionPlan):
    """The candidate columns are the samples of a signal."""

    def check(self) -> None:
        if lack := missing_torch():
            raise InputError(lack)
        if self.classifier.tune or self.search.method != "none":
            raise InputError("the CNN reads the whole signal: it takes no search and no tuning")
        check_classes(self.table, self.protocol)

    @property
    def candidates(self) -> list[str]:
        return []

    def estimate(self) -> Cost:
        rows, seconds = np.arange(len(self.table.labels))[:_TRIAL_ROWS], []
        network = CNN(len(self.table.classes), self._options | {"epochs": 1})
        for _ in range(2):
            started = time.perf_counter()
            network.fit(self._signals(rows), self.table.labels[rows], rows % 9 == 0)
            seconds.append(time.perf_counter() - started)
        return Cost(min(seconds) * len(self.table.labels) / len(rows) * self._options["epochs"], 1)

    def work(self, repeat: int, role: str) -> Work:
        if role.startswith("outer"):
            parts = [0]
        else:
            parts = list(range(len(self.search_splits(repeat, role)[2])))
        fits = yield Step(SignalPlan.fit, (repeat, role), parts)
        counts = np.sum([fit["confusion"] for fit in fits], axis=0)
        found = metrics.describe(counts) | {"roc_auc": roc.pooled([f["roc"] for f in fits])[0]}
        result = {"score": found[self.protocol.metric], "confusion": counts.tolist()}
        blank: Result = {
            "features": [],
            "choice": {},
            "history": [],
            "best_by_size": [],
            "evaluations": None,
        }
        return fits[0] | blank | result

    def fit(self, repeat: int, role: str, parts: Sequence[int]) -> list[Result]:
        if role.startswith("outer"):
            rows, labels = np.arange(len(self.table.labels)), self.table.labels
            splits = [self.outer_split(repeat, role)]
        else:
            rows, labels, splits = self.search_splits(repeat, role)
        results = []
        for part in parts:
            train, test = splits[part]
            network = self._trained(
                rows[train], labels[train], derive_seed(self.seed, repeat, role, part)
            )
            shares = network.predict_proba(self._signals(rows[test]))
            results.append(
                {
                    "confusion": count_confusions(labels[test], shares).tolist(),
                    "roc": roc.tally(labels[test], shares),
                    "curves": network.curves_.round(6).T.tolist(),
                }
            )
        return results

    def assemble(self, variant: str, repeat: int, results: Mapping[str, Result]) -> Run:
        run = super().assemble(variant, repeat, results)
        by_epoch = zip(_CURVES, results["search"]["curves"], strict=True)
        curves = {name: list(enumerate(values, start=1)) for name, values in by_epoch}
        return replace(run, scores=run.scores | {"n_features": None}, curves=curves)

    def final_model(self, runs: Sequence[Run]) -> Model:
        model, rows = Model({"features": []}), np.arange(len(self.table.labels))
        model.keep(
            "classifier", self._trained(rows, self.table.labels, derive_seed(self.seed, "final"))
        )
        return model

    @property
    def _options(self) -> Result:
        return self.classifier.in_use()["cnn"]

    def _signals(self, rows: np.ndarray) -> np.ndarray:
        return self.table.values[np.ix_(rows, self.columns)]

    def _trained(self, rows: np.ndarray, labels: np.ndarray, seed: int) -> CNN:
        _, aside = holdout(labels, self.table.groups[rows], self._options["validation"], seed)
        network = CNN(len(self.table.classes), self._options, seed)
        return network.fit(self._signals(rows), labels, np.isin(np.arange(len(rows)), aside))
