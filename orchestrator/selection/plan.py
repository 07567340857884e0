"""The plan of a feature-selection variant: the searches behind its three scores."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from classifiers.kernel import Folds, Split, count_confusions
from classifiers.relevance import relevance
from orchestrator.models import Model, fit_model
from orchestrator.runtime.jobs import Cost, Result, Run, Step, Work
from orchestrator.scoring import metrics, roc
from orchestrator.scoring.scorer import Scorer
from orchestrator.scoring.splits import (
    derive_seed,
    holdout,
    shuffled_labels,
    stratified_folds,
    subsample,
)
from orchestrator.selection.consensus import consensus
from orchestrator.selection.design import candidates, check_design
from orchestrator.selection.plugins import make_kernel, make_searcher
from orchestrator.selection.tuning import Changes, tune
from orchestrator.settings import ClassifierSettings, ProtocolSettings, SearchSettings
from orchestrator.table import FeatureTable
from searchers.loop import open_archive, unscored
from searchers.parsimony import Parsimony

_CURVE_POINTS = 100
_PILOT_S = 0.2


@dataclass(frozen=True, eq=False)
class SelectionPlan:
    """A repeat has the roles `search`, `outer-N` for each fold and `chance-N` for each shuffle."""

    table: FeatureTable
    search: SearchSettings
    classifier: ClassifierSettings
    protocol: ProtocolSettings
    seed: int

    def check(self) -> None:
        check_design(self.table, self.search, self.classifier, self.protocol)

    @cached_property
    def columns(self) -> np.ndarray:
        return candidates(self.table.names, self.search.features)

    @property
    def candidates(self) -> list[str]:
        return [self.table.names[column] for column in self.columns]

    @property
    def roles(self) -> list[str]:
        outer = [f"outer-{fold}" for fold in range(self.protocol.outer_folds)]
        return ["search", *outer, *(f"chance-{n}" for n in range(self.protocol.shuffles))]

    @property
    def digest(self) -> str:
        return self.table.digest

    @cached_property
    def cost_class(self) -> str:
        model = self.classifier.model_dump(exclude={"scaling"})
        return f"{self.table.values.shape} {self.search} {model} {self.protocol}"

    def estimate(self) -> Cost:
        searcher = make_searcher(self.search, len(self.columns), self.seed)
        masks, score = np.array(searcher.ask(), bool), _scorer(self, 0, "search")
        subsets = min(open_archive(searcher, self.search.budget).capacity, searcher.most_subsets)
        steps = -(-subsets // len(masks))
        masks = masks[np.argsort(masks.sum(axis=1))][len(masks) // 2 :]
        seconds: list[float] = []
        for count in 1, 1, len(masks):
            if len(seconds) < 2 or seconds[-1] * count < _PILOT_S:
                started = time.perf_counter()
                score(masks[:count])
                seconds.append((time.perf_counter() - started) / count)
        return Cost(min(seconds) * subsets, steps)

    def work(self, repeat: int, role: str) -> Work:
        seed = derive_seed(self.seed, repeat, role, "searcher")
        weights = None
        if self.search.guided and self.search.method != "none":
            [weights] = np.array((yield Step(SelectionPlan.rank, (repeat,), [role])))
        searcher = make_searcher(self.search, len(self.columns), seed, weights)
        archive = open_archive(searcher, self.search.budget, self._parsimony)
        for masks in unscored(searcher, archive):
            archive.add(masks, (yield Step(SelectionPlan.score, (repeat, role), masks)))

        winner = np.flatnonzero(archive.best_mask).tolist()
        result: Result = {"score": archive.best_score}
        tuned: Changes = {}
        if self.classifier.tune:
            tuned, result["score"] = yield from tune(
                self.classifier.tune,
                self.classifier.trials,
                seed,
                lambda trials: Step(SelectionPlan.score_settings, (repeat, role, winner), trials),
            )
        if not role.startswith("chance"):
            result["features"] = [self.table.names[column] for column in self.columns[winner]]
            [found] = yield Step(SelectionPlan.conclude, (repeat, role, winner), [tuned])
            result |= found
        if role == "search":
            steps = np.unique(np.linspace(0, len(archive.history) - 1, _CURVE_POINTS).round())
            result["history"] = [[int(step), *archive.history[int(step)]] for step in steps]
            result["best_by_size"] = [list(pair) for pair in archive.best_by_size.items()]
            result["evaluations"] = len(archive)
        return result

    def rank(self, repeat: int, roles: Sequence[str]) -> list[list[float]]:
        """From the same rows and labels as the search's fitness, and no others."""
        kernels = [_scorer(self, repeat, role).kernel for role in roles]
        return [relevance(k.folds.values, k.folds.labels, k.seed).tolist() for k in kernels]

    def score(self, repeat: int, role: str, masks: np.ndarray) -> list[float]:
        return _scorer(self, repeat, role)(masks).tolist()

    def score_settings(
        self, repeat: int, role: str, winner: list[int], trials: Sequence[Changes]
    ) -> list[float]:
        mask = self._mask(winner)
        return [float(self._rescorer(repeat, role, changes)(mask[None])[0]) for changes in trials]

    def conclude(
        self, repeat: int, role: str, winner: list[int], tunings: Sequence[Changes]
    ) -> list[Result]:
        """What lies behind the winner's score; in an outer fold, its held-out predictions."""
        [tuned] = tunings
        choice, counts = self._rescorer(repeat, role, tuned).explain(self._mask(winner))
        choice = tuned | choice
        if role == "search":
            return [{"choice": choice, "confusion": counts.tolist()}]
        table, split = self.table, self.outer_split(repeat, role)
        values = table.values[:, self.columns[winner]]
        folds = Folds(values, table.labels, len(table.classes), [split], self.classifier.scaling)
        seed = derive_seed(self.seed, repeat, role, "classifier")
        kernel = make_kernel(folds, self.classifier, choice, seed)
        shares = kernel.probabilities(np.ones((1, len(winner)), bool))[0, 0]
        counts = count_confusions(folds.truth, shares)
        return [
            {"choice": choice, "confusion": counts.tolist(), "roc": roc.tally(folds.truth, shares)}
        ]

    def outer_split(self, repeat: int, role: str) -> Split:
        return _outer_folds(self, repeat)[int(role.removeprefix("outer-"))]

    def search_splits(self, repeat: int, role: str) -> tuple[np.ndarray, np.ndarray, list[Split]]:
        """The rows that one search may see, their labels for it, and its splits of them."""

        def seed(purpose: str) -> int:
            return derive_seed(self.seed, repeat, role, purpose)

        table, protocol = self.table, self.protocol
        labels, rows = table.labels, np.arange(len(table.labels))
        if role.startswith("chance"):
            labels = shuffled_labels(labels, table.groups, seed("labels"))
        if role.startswith("outer"):
            rows, _ = self.outer_split(repeat, role)
        if protocol.subsample:
            rows = rows[subsample(labels[rows], protocol.subsample, seed("subsample"))]
        labels = labels[rows]
        units = table.groups[rows] if protocol.search_split == "group" else rows
        splits = []
        for draw in range(protocol.fold_draws):
            luck = seed(f"folds {draw}" if draw else "folds")
            if protocol.search_holdout:
                splits.append(holdout(labels, units, protocol.search_holdout, luck))
            else:
                splits += stratified_folds(labels, units, protocol.search_folds, luck)
        return rows, labels, splits

    def assemble(self, variant: str, repeat: int, results: Mapping[str, Result]) -> Run:
        main = results["search"]
        outer = [result for role, result in results.items() if role.startswith("outer")]
        chance = [result["score"] for role, result in results.items() if role.startswith("chance")]
        held_out: dict[str, float] = {}
        details = {name: main[name] for name in ("choice", "history", "best_by_size")}
        details |= {"chance_scores": chance, "subsets": [fold["features"] for fold in outer]}
        if outer:
            counts = np.sum([fold["confusion"] for fold in outer], axis=0)
            held_out = metrics.describe(counts)
            held_out["roc_auc"], details["roc"] = roc.pooled([fold["roc"] for fold in outer])
            details["confusion"] = counts.tolist()
        searched = metrics.describe(np.array(main["confusion"]))
        scores = {
            "search_score": main["score"],
            "held_out_score": held_out.get(self.protocol.metric),
            "chance_score": float(np.mean(chance)) if chance else None,
            "n_features": len(main["features"]),
            "evaluations": main["evaluations"],
            **held_out,
            **{f"search_{name}": value for name, value in searched.items()},
        }
        curves = {"best_fitness": [(step, best) for step, _, best in main["history"]]}
        return Run(variant, repeat, scores, main["features"], curves, details)

    def final_model(self, runs: Sequence[Run]) -> Model:
        """The features chosen most often, with the classifier's settings chosen most often."""
        features = consensus([run.features for run in runs])
        choices = [run.details["choice"] for run in runs]
        place = {name: column for column, name in enumerate(self.table.names)}
        values = self.table.values[:, [place[name] for name in features]]
        choice, seed = max(choices[:200], key=choices.count), derive_seed(self.seed, "final")
        model = fit_model(values, self.table.labels, self.classifier, choice, seed)
        model.about["features"] = features
        return model

    @cached_property
    def _parsimony(self) -> Parsimony | None:
        rows = min(len(self.table.labels), self.protocol.subsample or len(self.table.labels))
        subjects = self.table.n_groups if self.protocol.search_split == "group" else rows
        return Parsimony.of(self.search.parsimony, rows, subjects)

    def _mask(self, members: list[int]) -> np.ndarray:
        return np.isin(np.arange(len(self.columns)), members)

    def _rescorer(self, repeat: int, role: str, changes: Changes) -> Scorer:
        """The search's fitness with other settings of the classifier."""
        scorer = _scorer(self, repeat, role)
        if not changes:
            return scorer
        kernel = make_kernel(scorer.kernel.folds, self.classifier, changes, scorer.kernel.seed)
        return replace(scorer, kernel=kernel)


@lru_cache(maxsize=2)
def _outer_folds(plan: SelectionPlan, repeat: int) -> list[Split]:
    seed = derive_seed(plan.seed, repeat, "outer folds")
    return stratified_folds(plan.table.labels, plan.table.groups, plan.protocol.outer_folds, seed)


@lru_cache(maxsize=4)
def _scorer(plan: SelectionPlan, repeat: int, role: str) -> Scorer:
    """The fitness of one search. It is given none of the rows that the search may not see."""
    rows, labels, splits = plan.search_splits(repeat, role)
    values = plan.table.values
    if values.shape != (len(rows), len(plan.columns)):
        values = values[np.ix_(rows, plan.columns)]
    folds = Folds(values, labels, len(plan.table.classes), splits, plan.classifier.scaling)
    seed = derive_seed(plan.seed, repeat, role, "classifier")
    return Scorer(make_kernel(folds, plan.classifier, {}, seed), plan.protocol.metric)
