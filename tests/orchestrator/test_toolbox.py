import re
from dataclasses import replace

import numpy as np
import pytest

from classifiers.registry import CLASSIFIERS
from orchestrator import InputError
from searchers import Searcher, SearcherSettings
from searchers.registry import SEARCHERS
from tests.tables import plan_for, run_of, subjects_table

SEARCH_ONLY = {"outer_folds": 0, "shuffles": 0}
# A model without a kernel reads a whole signal, so it has no subsets to search.
WITH_KERNEL = [name for name, classifier in CLASSIFIERS.items() if classifier.kernel]


@pytest.mark.parametrize("model", [*WITH_KERNEL, "sklearn.linear_model.RidgeClassifier"])
@pytest.mark.parametrize("method", SEARCHERS)
def test_every_searcher_runs_with_every_classifier(method, model):
    table = subjects_table(45, features=5, shift=5, classes=3)
    protocol = {"outer_folds": 3, "search_folds": 2, "shuffles": 0}
    run = run_of(plan_for(table, {"method": method, "budget": 12}, {"model": model}, protocol))
    assert run.scores["held_out_score"] > 0.6
    assert {"f0", "f1"} & set(run.features)


def planted(seed, together):
    """f0, f1 and f2 carry the label. With `together`, f0 and f1 say nothing alone."""
    table = subjects_table(300, 1, 30, seed=seed)
    x = table.values
    signal = np.sign(x[:, 0] * x[:, 1]) + x[:, 2] if together else x[:, :3].sum(axis=1)
    return replace(table, labels=(signal > 0).astype(int))


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("method", ["ga", "abc"])
def test_planted_features_are_recovered_and_random_search_is_beaten(method, together):
    recovered = gain = 0
    for seed in range(6):
        table = planted(seed, together)
        ours = run_of(
            plan_for(table, {"method": method, "max_features": 10}, None, SEARCH_ONLY), seed
        )
        search = {"method": "random", "max_features": 10, "budget": ours.scores["evaluations"]}
        blind = run_of(plan_for(table, search, None, SEARCH_ONLY), seed)
        recovered += {"f0", "f1", "f2"} <= set(ours.features)
        gain += (ours.scores["search_score"] - blind.scores["search_score"]) / 6
    assert recovered >= 5 and gain > 0.02


def test_none_scores_the_listed_features():
    run = run_of(plan_for(subjects_table(), {"method": "none", "features": ["F3", "f1?"]}))
    assert (run.features, run.scores["evaluations"]) == (["f3", "f10", "f11"], 1)


@pytest.mark.parametrize("metric", ["balanced_accuracy", "f1", "mcc", "roc_auc"])
def test_the_metric_is_both_fitness_and_held_out_score(metric):
    scores = run_of(plan_for(subjects_table(shift=2), protocol={"metric": metric})).scores
    assert scores["held_out_score"] == scores[metric] > 0.5
    assert scores["search_score"] > scores["chance_score"]


def test_tuning_mends_a_poor_setting():
    table, search = subjects_table(shift=3), {"method": "none"}
    poor = {"model": "sklearn.svm.SVC", "parameters": {"gamma": 500.0}}
    tuned = poor | {"tune": {"gamma": {"low": 1e-3, "high": 500.0, "log": True}}, "trials": 8}
    before, after = (run_of(plan_for(table, search, classifier)) for classifier in (poor, tuned))
    assert after.scores["held_out_score"] > 0.85 > 0.7 > before.scores["held_out_score"]
    assert after.search.choice["gamma"] < 1


def test_a_subsample_serves_the_fitness_but_every_row_is_held_out():
    scores = run_of(plan_for(subjects_table(200), protocol={"subsample": 60})).scores
    cells = ("tp", "fn", "fp", "tn")
    assert sum(scores[f"search_{cell}"] for cell in cells) == 60
    assert sum(scores[cell] for cell in cells) == 400


class Prefixes(Searcher):
    class Settings(SearcherSettings):
        longest: int = 1

    def ask(self):
        return np.tri(self.settings.longest, self.space.n_features, dtype=bool)

    def tell(self, scores):
        self.done = True


def test_a_searcher_plugs_in_by_import_path():
    search = {"method": f"{__name__}.Prefixes", "options": {"longest": 4}}
    assert run_of(plan_for(subjects_table(), search)).scores["evaluations"] == 4


@pytest.mark.parametrize(
    ("search", "classifier", "message"),
    [
        ({"method": f"{__name__}.Prefixes", "options": {"longst": 4}}, {}, "mean 'longest'?"),
        ({"method": "no_such.Module"}, {}, "cannot import"),
        ({}, {"model": "os.system", "parameters": {"command": "false"}}, "not a subclass"),
        ({}, {"model": "sklearn.svm.SVC", "parameters": {"C": -1}}, "'C' parameter"),
        ({}, {"tune": {"kk": {"low": 1, "high": 3}}}, "Did you mean 'k'?"),
        ({}, {"model": "llgmn"}, "search.max_features"),
        ({"features": ["nope"]}, {}, "no feature matches 'nope'"),
    ],
)
def test_a_bad_design_is_refused_before_any_work(search, classifier, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_for(subjects_table(features=101), search, classifier)


GUIDED = {"guided": True, "parsimony": 0.01, "ga": {"local": True}, "budget": 400}


def test_the_guided_search_finds_a_pair_that_matters_only_together_among_many():
    table = subjects_table(400, 1, 100)
    table = replace(table, labels=(table.values[:, 7] * table.values[:, 70] > 0).astype(int))
    assert run_of(plan_for(table, GUIDED, None, SEARCH_ONLY)).features == ["f7", "f70"]


def test_its_filters_see_neither_held_out_rows_nor_the_labels_behind_a_shuffle():
    tables = [subjects_table(40, 1, 500, seed=seed) for seed in range(12)]
    scores = [run_of(plan_for(table, GUIDED | {"budget": 80})).scores for table in tables]
    search, held_out, chance = (np.mean([s[name] for s in scores]) for name in list(scores[0])[:3])
    assert held_out == pytest.approx(0.5, abs=0.08)
    assert search > 0.8 and chance == pytest.approx(search, abs=0.05)


def test_parsimony_gives_up_a_little_score_for_a_smaller_subset():
    table, protocol = subjects_table(60, 1, 30, shift=1), SEARCH_ONLY | {"fold_draws": 2}
    strict, lenient = (
        run_of(plan_for(table, {"parsimony": t}, None, protocol)).scores for t in (0.0, 0.05)
    )
    assert strict["search_score"] == pytest.approx(strict["search_accuracy"])
    assert 0 < strict["search_accuracy"] - lenient["search_accuracy"] < 0.1
    assert lenient["n_features"] < strict["n_features"]
    assert sum(strict[f"search_{cell}"] for cell in ("tp", "fn", "fp", "tn")) == 2 * 60
