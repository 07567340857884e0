import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as oracle

from classifiers.kernel import count_confusions
from orchestrator.scoring import metrics, roc


@given(seed=st.integers(0, 999), classes=st.integers(2, 5))
def test_metrics_equal_scikit_learns(seed, classes):
    truth = np.random.default_rng(seed).permutation(np.arange(83) ** 2 % 83 % classes)
    shares = np.random.default_rng(seed + 1).multinomial(5, [1 / classes] * classes, 83) / 5
    predicted, average = shares.argmax(axis=1), "binary" if classes == 2 else "macro"
    matrices = oracle.multilabel_confusion_matrix(truth, predicted)
    specificities = matrices[:, 0, 0] / matrices[:, 0].sum(axis=1)
    expected = {
        "accuracy": oracle.accuracy_score(truth, predicted),
        "balanced_accuracy": oracle.balanced_accuracy_score(truth, predicted),
        "precision": oracle.precision_score(truth, predicted, average=average, zero_division=0),
        "recall": oracle.recall_score(truth, predicted, average=average),
        "specificity": specificities[1] if classes == 2 else specificities.mean(),
        "f1": oracle.f1_score(truth, predicted, average=average),
        "mcc": oracle.matthews_corrcoef(truth, predicted),
    }
    found = metrics.describe(count_confusions(truth, shares))
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    area = oracle.roc_auc_score(truth, shares[:, 1] if classes == 2 else shares, multi_class="ovr")
    assert metrics.roc_auc(truth, shares) == pytest.approx(area)
    halves = [roc.count(truth[part], shares[part]) for part in (slice(40), slice(40, None))]
    assert roc.pooled(halves)[0] == pytest.approx(area)


def test_the_second_class_is_the_positive_one():
    found = metrics.describe(np.array([[7, 1], [2, 5]]))
    assert [found[name] for name in ("tp", "fn", "fp", "tn")] == [5, 2, 1, 7]
