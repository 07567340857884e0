"""Whether a table can support a variant's settings.

Only its names, labels and subjects are looked at, so the checks can run before any extraction.
"""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.scoring.settings import ProtocolSettings
from orchestrator.selection.plugins import kernel_class, make_searcher, model_settings
from orchestrator.selection.settings import ClassifierSettings, SearchSettings
from orchestrator.table import FeatureTable

# For a kernel whose cost grows with the square of the rows: where to warn, and where to refuse.
_SLOW_ROWS = 10_000
_MOST_ROWS = 100_000


def candidates(names: Sequence[str], patterns: Sequence[str]) -> np.ndarray:
    """Return the columns that the patterns name, in order; all columns if there is no pattern.

    A pattern is an exact name or, failing that, a shell pattern in any letter case.
    """
    if not patterns:
        return np.arange(len(names))
    chosen: set[int] = set()
    for pattern in patterns:
        matches = {column for column, name in enumerate(names) if name == pattern}
        if not matches:
            matches = {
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
    """Raise `InputError` if a feature selection with these settings cannot run on this table."""
    table.outcome.check(table.labels, table.groups, protocol)
    quadratic = _is_quadratic(classifier, protocol)
    check_search(len(candidates(table.names, search.features)), search, classifier)
    if quadratic and (rows := len(table.labels)) > _MOST_ROWS:
        raise InputError(
            f"kNN's cost grows with the square of the rows, and there are {rows:,} "
            f"(the limit is {_MOST_ROWS:,}). Score subsets on a seeded subsample with "
            "--set protocol.subsample=5000, or use --set classifier.model=mlp"
        )


def design_warnings(
    table: FeatureTable, classifier: ClassifierSettings, protocol: ProtocolSettings
) -> list[str]:
    """Return what the user should know of a design that can run."""
    if _is_quadratic(classifier, protocol) and len(table.labels) > _SLOW_ROWS:
        return [
            "kNN's cost grows with the square of the rows. To score subsets on a seeded "
            "subsample, add --set protocol.subsample=5000."
        ]
    return []


def check_search(n_features: int, search: SearchSettings, classifier: ClassifierSettings) -> None:
    """Raise `InputError` if this searcher and classifier cannot work on so many candidates."""
    if search.min_features > n_features:
        raise InputError(
            f"search.min_features is {search.min_features}, "
            f"but there are only {n_features} features"
        )
    largest = make_searcher(search, n_features, 0).space.max_features
    if search.method == "none" and largest < n_features:
        raise InputError(
            f"search.method 'none' takes all {n_features} features, above max_features"
        )
    most = kernel_class(classifier).most_features
    if most is not None and largest > most:
        raise InputError(
            f"{classifier.model} takes at most {most} features, and a subset could have {largest}. "
            "Limit them with --set search.max_features=20"
        )
    # Making the settings checks them, and so the ends of every range that tuning may try.
    model_settings(classifier, {})
    for name, span in classifier.tune.items():
        for value in span.choices or (span.low, span.high):
            model_settings(classifier, {name: value})


def _is_quadratic(classifier: ClassifierSettings, protocol: ProtocolSettings) -> bool:
    return kernel_class(classifier).quadratic_in_rows and protocol.subsample is None
