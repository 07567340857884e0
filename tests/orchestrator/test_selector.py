import os
import subprocess
import sys

import numpy as np
import pytest
from sklearn.datasets import load_wine, make_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from classifiers import KNN
from orchestrator import SubsetSelector
from tests.tables import subjects_table

X, Y = load_wine(return_X_y=True, as_frame=True)


@pytest.mark.parametrize("scoring", [None, "balanced_accuracy", "f1_macro"])
def test_its_score_is_that_of_cross_val_score(scoring):
    selector = SubsetSelector(budget=12, scoring=scoring).set_output(transform="pandas").fit(X, Y)
    peer = make_pipeline(StandardScaler(), KNeighborsClassifier())
    chosen = selector.transform(X)
    assert list(chosen) == list(X.columns[selector.get_support()])
    assert selector.search_score_ == pytest.approx(
        cross_val_score(peer, chosen, Y, scoring=scoring).mean()
    )


def test_it_works_in_a_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), SubsetSelector(budget=100), KNN())
    grid = {"subsetselector__max_features": np.array([1, 5]), "knn__k": np.array([3, 5])}
    found = GridSearchCV(pipeline, grid, cv=3).fit(X, Y)
    assert found.best_params_["subsetselector__max_features"] == 5 and found.best_score_ > 0.85


def test_groups_keep_twins_out_of_the_score():
    table, selector = subjects_table(100, 4), SubsetSelector(KNN(1), method="none")
    order = np.random.default_rng(0).permutation(400)
    x, y, groups = table.values[order], table.labels[order], table.groups[order]
    assert selector.fit(x, y).search_score_ > 0.95 > 0.7 > selector.fit(x, y, groups).search_score_


def test_it_takes_a_regressor_and_a_generator_of_splits():
    x, y, weights = make_regression(60, 6, n_informative=2, coef=True, random_state=0)
    selector = SubsetSelector(Ridge(), method="sequential", max_features=2, cv=KFold(3).split(x))
    np.testing.assert_array_equal(selector.fit(x, y).support_, weights != 0)


def test_it_loads_neither_ray_nor_mlflow_unasked():
    code = (
        "import sys, sklearn.datasets as d; from orchestrator import SubsetSelector;"
        "SubsetSelector().fit(*d.load_iris(return_X_y=True));"
        "print({'ray', 'mlflow'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_on_ray_it_finds_the_same_and_logs_when_asked():
    from orchestrator.tracking.mlflow_store import all_runs, open_client

    uri = os.environ["MLFLOW_TRACKING_URI"]
    local = SubsetSelector(budget=150).fit(X, Y)
    remote = SubsetSelector(budget=150, workers=2, tracking_uri=uri).fit(X, Y)
    assert remote.best_by_size_ == local.best_by_size_
    client = open_client(uri)
    runs = all_runs(client, client.get_experiment_by_name("SubsetSelector").experiment_id)
    assert local.search_score_ in [run.data.metrics.get("search_score") for run in runs]


def test_a_guided_selector_finds_two_features_among_thousands():
    values, labels = np.random.default_rng(0).normal(size=(120, 2000)), np.arange(120) % 2
    values[:, [5, 1500]] += 2.2 * labels[:, None]
    selector = SubsetSelector(guided=True, parsimony=0.02, options={"local": True}, budget=200)
    chosen = set(selector.fit(values, labels).get_support(indices=True))
    assert chosen >= {5, 1500} and len(chosen) <= 5
    with pytest.raises(ValueError, match="needs a classifier"):
        selector.set_params(estimator=Ridge()).fit(values, labels)
