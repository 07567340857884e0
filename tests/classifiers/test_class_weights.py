"""The setting `balanced` of kNN and the MLP."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score, confusion_matrix
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from classifiers import KNN, MLP
from classifiers.kernel import Folds
from classifiers.registry import kernel_for


def rare_class(n_rows):
    """One row in twenty is of class 1, and lies one standard deviation off in each feature."""
    labels = (np.arange(n_rows) % 20 == 0).astype(int)
    return np.random.default_rng(0).normal(size=(n_rows, 2)) + labels[:, None], labels


@pytest.mark.parametrize("estimator", [KNN(15), MLP(), MLP(validation=0.2)], ids=repr)
def test_weighting_raises_balanced_accuracy_at_five_percent_prevalence(estimator):
    values, labels = rare_class(6000)
    scores = {}
    for balanced in False, True:
        model = clone(estimator).set_params(balanced=balanced).fit(values[:2000], labels[:2000])
        scores[balanced] = balanced_accuracy_score(labels[2000:], model.predict(values[2000:]))
    assert scores[True] > scores[False] + 0.12


def test_a_vote_is_divided_by_the_size_of_its_class():
    values, labels = rare_class(200)
    votes = KNeighborsClassifier(9).fit(values, labels).predict_proba(values) / [190, 10]
    found = KNN(9, balanced=True).fit(values, labels).predict_proba(values)
    np.testing.assert_allclose(found, votes / votes.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("estimator", [KNN(balanced=True), MLP(balanced=True)], ids=repr)
def test_a_kernel_takes_its_weights_from_each_folds_training_rows(estimator):
    values, labels = rare_class(200)
    labels[:30] = 1
    splits = list(KFold(3).split(values))
    kernel = kernel_for(estimator, Folds(values, labels, 2, splits, "none"))
    expected = cross_val_predict(estimator, values, labels, cv=splits, method="predict_proba")
    masks = np.ones((1, 2), bool)
    np.testing.assert_allclose(kernel.probabilities(masks)[0, 0], expected, atol=1e-6)
    np.testing.assert_array_equal(
        kernel.confusions(masks)[0, 0], confusion_matrix(labels, expected.argmax(axis=1))
    )


@pytest.mark.parametrize("estimator_class", [KNN, MLP])
def test_a_pickle_without_the_parameter_is_unweighted(estimator_class):
    values, labels = rare_class(200)
    estimator = estimator_class().fit(values, labels)
    expected = estimator.predict_proba(values)
    del estimator.balanced
    loaded = pickle.loads(pickle.dumps(estimator))
    assert loaded.get_params()["balanced"] is False
    np.testing.assert_array_equal(loaded.predict_proba(values), expected)
