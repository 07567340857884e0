"""Whether a table can support a design. Only its names, labels and groups are looked at."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.scoring.splits import groups_per_class
from orchestrator.selection.plugins import kernel_class, make_searcher, model_settings
from orchestrator.settings import ClassifierSettings, ProtocolSettings, SearchSettings
from orchestrator.table import FeatureTable

MOST_KNN_ROWS = 100_000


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


def check_design(
    table: FeatureTable,
    search: SearchSettings,
    classifier: ClassifierSettings,
    protocol: ProtocolSettings,
) -> None:
    check_classes(table, protocol)
    if classifier.model == "cnn":
        raise InputError(
            "classifier.model 'cnn' reads a signal, so it needs data.features = 'strips'"
        )
    check_search(len(candidates(table.names, search.features)), search, classifier)
    rows = len(table.labels)
    if classifier.model == "knn" and protocol.subsample is None and rows > MOST_KNN_ROWS:
        raise InputError(
            f"kNN's cost grows with the square of the rows, and there are {rows:,} "
            f"(the limit is {MOST_KNN_ROWS:,}). Score subsets on a seeded subsample with "
            "--set protocol.subsample=5000, or use --set classifier.model=mlp"
        )


def check_search(width: int, search: SearchSettings, classifier: ClassifierSettings) -> None:
    if search.min_features > width:
        raise InputError(
            f"search.min_features is {search.min_features}, but there are only {width} features"
        )
    largest = make_searcher(search, width, 0).space.max_features
    if search.method == "none" and largest < width:
        raise InputError(f"search.method 'none' takes all {width} features, above max_features")
    if largest > (most := kernel_class(classifier).most_features or width):
        raise InputError(
            f"{classifier.model} takes at most {most} features, and a subset could have {largest}. "
            "Limit them with --set search.max_features=20"
        )
    model_settings(classifier, {})
    for name, span in classifier.tune.items():
        for value in span.choices or (span.low, span.high):
            model_settings(classifier, {name: value})


def check_classes(table: FeatureTable, protocol: ProtocolSettings) -> None:
    if len(table.classes) < 2:
        raise InputError(f"the data have one class only ('{table.classes[0]}'); two are needed")
    subjects = groups_per_class(table.labels, table.groups, len(table.classes))
    rows = np.bincount(table.labels, minlength=len(table.classes))
    inner = "rows" if protocol.search_split == "row" else "subjects"
    for key, unit in ("outer_folds", "subjects"), ("search_folds", inner):
        if key == "search_folds" and protocol.search_holdout:
            continue
        counts = rows if unit == "rows" else subjects
        if counts.min() < (folds := getattr(protocol, key)):
            raise InputError(
                f"class '{table.classes[counts.argmin()]}' has {counts.min()} {unit}, fewer than "
                f"protocol.{key} = {folds}. Add {unit}, or lower it with --set protocol.{key}=N"
            )
