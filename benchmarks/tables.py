"""The tables on which searchers are compared. Planted features are named `planted_*`."""

from collections.abc import Callable

import numpy as np
from sklearn import datasets

from experiments.specs.spec import load_spec
from experiments.study.study_data import open_material
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.table import FeatureTable

_BEATS_A_SUBJECT = 15


def _table(values: np.ndarray, labels: np.ndarray, planted: int = 0) -> FeatureTable:
    order = np.random.default_rng(0).permutation(values.shape[1])
    names = [f"{'planted' if column < planted else 'f'}_{column}" for column in order]
    return FeatureTable.of(
        values[:, order], names, labels, np.unique(labels).tolist(), range(len(labels))
    )


def madelon(rows: int, features: int, seed: int) -> FeatureTable:
    """Clusters on the corners of a five-dimensional cube, among noise."""
    options = {"n_informative": 5, "n_redundant": 0, "n_clusters_per_class": 4, "class_sep": 1.5}
    return _table(
        *datasets.make_classification(rows, features, shuffle=False, random_state=seed, **options),
        5,
    )


def wide(rows: int, features: int, seed: int) -> FeatureTable:
    """Five features that each differ by one SD between the classes, among noise."""
    labels, values = np.arange(rows) % 2, np.random.default_rng(seed).normal(size=(rows, features))
    values[:, :5] += labels[:, None]
    return _table(values, labels, 5)


def redundant(rows: int, features: int, seed: int) -> FeatureTable:
    """Six informative features, twenty mixtures of them, and noise."""
    options = {"n_informative": 6, "n_redundant": 20, "n_clusters_per_class": 1, "class_sep": 1.3}
    return _table(
        *datasets.make_classification(rows, features, flip_y=0.02, random_state=seed, **options)
    )


def faint(rows: int, features: int, seed: int) -> FeatureTable:
    """Like a small clinical table: families of correlated features, five of them weak signs."""
    rng, labels = np.random.default_rng(seed), np.arange(rows) % 2
    families = rng.normal(size=(rows, features // 4))
    families[:, :5] += np.outer(labels, [1.0, 0.8, 0.7, 0.6, 0.5])
    return _table(np.tile(families, 4) + 0.6 * rng.normal(size=(rows, features)), labels)


def diabetes(rows: int, seed: int) -> FeatureTable:
    """Whether the disease progressed more than the median, with 30 columns of noise added."""
    values, progress = datasets.load_diabetes(return_X_y=True)
    rng = np.random.default_rng(seed)
    drawn = rng.permutation(len(values))[:rows]
    values = np.column_stack([values[drawn], rng.normal(size=(rows, 30))])
    return _table(values, (progress[drawn] > np.median(progress)).astype(int))


def study_table(experiment: str, variant: str, **data: object) -> FeatureTable:
    spec = load_spec(experiment, {f"data.{key}": value for key, value in data.items()}, [variant])
    with LazyPool(None, 2, 1) as pool:
        return open_material(spec).plans(pool)[variant].table


# The default of `table` was chosen on these...
DEVELOPMENT: dict[str, Callable[[], FeatureTable]] = {
    "wine": lambda: _table(*datasets.load_wine(return_X_y=True)),
    "madelon-60": lambda: madelon(300, 60, 1),
    "wide-500": lambda: wide(100, 500, 1),
    "digits-400": lambda: _table(*(part[:400] for part in datasets.load_digits(return_X_y=True))),
    "redundant-40": lambda: redundant(400, 40, 1),
    "faint-60": lambda: faint(80, 60, 1),
    "diabetes-40": lambda: diabetes(90, 1),
    "chapman-beats": lambda: study_table("af_abc", "abc_rhythm", source="chapman", beats=1),
}
# ...and is judged on these.
CONFIRMATION: dict[str, Callable[[], FeatureTable]] = {
    "afpdb": lambda: study_table("paf_ga", "hrv_zscore"),
    "beats": lambda: study_table(
        "af_abc", "abc_rhythm", source="mimic-perform-af", beats=_BEATS_A_SUBJECT
    ),
    "cancer": lambda: _table(*datasets.load_breast_cancer(return_X_y=True)),
    "madelon-100": lambda: madelon(400, 100, 4),
    "wide-1000": lambda: wide(120, 1000, 4),
}
