"""The plan of a feature-selection variant: the searches behind its three scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache

import numpy as np

from classifiers.kernel import Folds, Split, count_confusions
from orchestrator import metrics
from orchestrator.errors import InputError, suggest
from orchestrator.jobs import Result, Run, Step, Work
from orchestrator.scorer import Scorer, make_kernel
from orchestrator.settings import ClassifierSettings, ProtocolSettings, SearchSettings
from orchestrator.splits import derive_seed, groups_per_class, shuffled_labels, stratified_folds
from orchestrator.table import FeatureTable
from searchers import Space
from searchers.loop import open_archive, unscored
from searchers.registry import SEARCHERS

_CURVE_POINTS = 100


@dataclass(frozen=True, eq=False)
class SelectionPlan:
    """A repeat has the roles `search`, `outer-N` for each fold and `chance-N` for each shuffle."""

    table: FeatureTable
    search: SearchSettings
    classifier: ClassifierSettings
    protocol: ProtocolSettings
    seed: int

    def __post_init__(self) -> None:
        check_design(self.table, self.search, self.protocol)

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
        model = getattr(self.classifier, self.classifier.model)
        return f"{self.table.values.shape} {self.search} {model} {self.protocol}"

    def work(self, repeat: int, role: str) -> Work:
        width = len(self.columns)
        space = Space(
            width, self.search.min_features, min(self.search.max_features or width, width)
        )
        seed = derive_seed(self.seed, repeat, role, "searcher")
        searcher = SEARCHERS[self.search.method](space, seed, **self.search.options)
        archive = open_archive(searcher, self.search.budget)
        for masks in unscored(searcher, archive):
            archive.add(masks, (yield Step(SelectionPlan.score, (repeat, role), masks)))

        result: Result = {"score": archive.best_score}
        if not role.startswith("chance"):
            result["features"] = [self.table.names[c] for c in self.columns[archive.best_mask]]
            [found] = yield Step(SelectionPlan.conclude, (repeat, role), [archive.best_mask])
            result |= found
        if role == "search":
            steps = np.unique(np.linspace(0, len(archive.history) - 1, _CURVE_POINTS).round())
            result["history"] = [[int(step), *archive.history[int(step)]] for step in steps]
            result["best_by_size"] = [list(pair) for pair in archive.best_by_size.items()]
            result["evaluations"] = len(archive)
        return result

    def score(self, repeat: int, role: str, masks: np.ndarray) -> list[float]:
        return _scorer(self, repeat, role)(masks).tolist()

    def conclude(self, repeat: int, role: str, winners: Sequence[np.ndarray]) -> list[Result]:
        """What lies behind the winner's score; in an outer fold, its held-out predictions."""
        [mask] = winners
        choice, counts = _scorer(self, repeat, role).explain(mask)
        if role == "search":
            return [{"choice": choice, "confusion": counts.tolist()}]
        table, classifier = self.table, self.classifier
        model = getattr(classifier, classifier.model)
        chosen = {classifier.model: type(model)(**model.model_dump() | choice)}
        values, split = table.values[:, self.columns[mask]], self.outer_split(repeat, role)
        folds = Folds(values, table.labels, len(table.classes), [split], classifier.scaling)
        seed = derive_seed(self.seed, repeat, role, "classifier")
        kernel = make_kernel(folds, classifier.model_copy(update=chosen), seed)
        probabilities = kernel.probabilities(np.ones((1, values.shape[1]), bool))[0, 0]
        return [
            {
                "choice": choice,
                "confusion": count_confusions(folds.truth, probabilities).tolist(),
                "truth": folds.truth.tolist(),
                "probabilities": probabilities.astype(float).round(6).tolist(),
            }
        ]

    def outer_split(self, repeat: int, role: str) -> Split:
        return _outer_folds(self, repeat)[int(role.removeprefix("outer-"))]

    def assemble(self, variant: str, repeat: int, results: Mapping[str, Result]) -> Run:
        main = results["search"]
        outer = [result for role, result in results.items() if role.startswith("outer")]
        chance = [result["score"] for role, result in results.items() if role.startswith("chance")]
        held_out: dict[str, float] = {}
        details = {name: main[name] for name in ("choice", "history", "best_by_size")}
        details |= {"chance_scores": chance, "subsets": [fold["features"] for fold in outer]}
        if outer:
            counts = np.sum([fold["confusion"] for fold in outer], axis=0)
            truth = np.concatenate([fold["truth"] for fold in outer])
            probabilities = np.concatenate([fold["probabilities"] for fold in outer])
            held_out = metrics.describe(counts)
            held_out["roc_auc"] = float(metrics.roc_auc(truth, probabilities))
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


@lru_cache(maxsize=4)
def _outer_folds(plan: SelectionPlan, repeat: int) -> list[Split]:
    seed = derive_seed(plan.seed, repeat, "outer folds")
    return stratified_folds(plan.table.labels, plan.table.groups, plan.protocol.outer_folds, seed)


@lru_cache(maxsize=4)
def _scorer(plan: SelectionPlan, repeat: int, role: str) -> Scorer:
    """The fitness of one search. It is given none of the rows that the search may not see."""
    table, protocol = plan.table, plan.protocol
    values, labels, groups = table.values, table.labels, table.groups
    if role.startswith("chance"):
        labels = shuffled_labels(labels, groups, derive_seed(plan.seed, repeat, role, "labels"))
    if role.startswith("outer"):
        train, _ = plan.outer_split(repeat, role)
        values, labels, groups = values[train], labels[train], groups[train]
    if len(plan.columns) < len(table.names):
        values = values[:, plan.columns]
    units = groups if protocol.search_split == "group" else np.arange(len(labels))
    seed = derive_seed(plan.seed, repeat, role, "folds")
    splits = stratified_folds(labels, units, protocol.search_folds, seed)
    folds = Folds(values, labels, len(table.classes), splits, plan.classifier.scaling)
    seed = derive_seed(plan.seed, repeat, role, "classifier")
    return Scorer(make_kernel(folds, plan.classifier, seed), protocol.metric)


def candidates(names: Sequence[str], patterns: Sequence[str]) -> np.ndarray:
    """The columns that the patterns name, or all of them."""
    chosen: set[int] = set() if patterns else set(range(len(names)))
    for pattern in patterns:
        matches = {column for column, name in enumerate(names) if name == pattern} or {
            column
            for column, name in enumerate(names)
            if fnmatchcase(name.casefold(), pattern.casefold())
        }
        if not matches:
            raise InputError(
                f"search.features: no feature matches '{pattern}'. {suggest(pattern, names)}"
            )
        chosen |= matches
    return np.array(sorted(chosen))


def check_design(table: FeatureTable, search: SearchSettings, protocol: ProtocolSettings) -> None:
    """Refuse settings that the table's names, labels and groups cannot support."""
    width = len(candidates(table.names, search.features))
    if search.min_features > width:
        raise InputError(
            f"search.min_features is {search.min_features}, but there are only {width} features"
        )
    if len(table.classes) < 2:
        raise InputError(f"the data have one class only ('{table.classes[0]}'); two are needed")
    subjects = groups_per_class(table.labels, table.groups, len(table.classes))
    rows = np.bincount(table.labels, minlength=len(table.classes))
    inner = "rows" if protocol.search_split == "row" else "subjects"
    for key, unit in ("outer_folds", "subjects"), ("search_folds", inner):
        counts = rows if unit == "rows" else subjects
        if counts.min() < (folds := getattr(protocol, key)):
            raise InputError(
                f"class '{table.classes[counts.argmin()]}' has {counts.min()} {unit}, fewer than "
                f"protocol.{key} = {folds}. Add {unit}, or lower it with --set protocol.{key}=N"
            )
