import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from statsmodels.stats.oneway import anova_oneway

from experiments.statistics.anova import Untestable, anova, tukey_pairs
from experiments.statistics.selection import p_value, stability


def unequal_groups(seed):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(rng.random(), 1, rng.integers(3, 30)) for name in "abcd"}


@given(seed=st.integers(0, 999))
def test_anova_agrees_with_statsmodels(seed):
    groups = unequal_groups(seed)
    theirs, ours = anova_oneway(list(groups.values()), use_var="equal"), anova(groups)
    assert (ours["f"], ours["p"]) == pytest.approx((theirs.statistic, theirs.pvalue))


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (0.9999, 1e-7)])
def test_tukey_agrees_with_statsmodels_even_in_the_seventh_digit(offset, scale):
    plain = unequal_groups(1)
    labels = np.repeat(list(plain), [len(values) for values in plain.values()])
    theirs = pairwise_tukeyhsd(np.concatenate(list(plain.values())), labels)
    groups = {name: offset + scale * values for name, values in plain.items()}
    pairs = tukey_pairs(groups, anova(groups))
    assert anova(groups)["f"] == pytest.approx(anova(plain)["f"])
    assert [pair["p_tukey"] for pair in pairs] == pytest.approx(theirs.pvalues, abs=1e-6)
    ours = [[-pair["high"] / scale, -pair["low"] / scale] for pair in pairs]
    np.testing.assert_allclose(ours, theirs.confint, atol=1e-6)


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ({"a": [1, 2]}, "two groups"),
        ({"a": [1], "b": [2]}, "one run"),
        ({"a": [0.1 + 0.2, 0.3], "b": [2, 2]}, "no variance"),
    ],
)
def test_runs_that_cannot_be_tested_say_why(groups, reason):
    with pytest.raises(Untestable, match=reason):
        anova({name: np.array(values, float) for name, values in groups.items()})


def test_the_p_value_counts_shuffles_that_reach_the_median():
    assert p_value([0.7, 0.8, 0.95], [0.5, 0.8, 0.85, 0.79]) == 3 / 5
    assert p_value([0.7], []) is None


def test_stability_is_nogueiras_index():
    assert stability(["ab", "ab", "ab"], "abcd") == 1
    assert stability(["ab", "ac", "ad"], "abcd") == pytest.approx(0)
    assert stability(["ab", "cd"], "abcd") == -1
    assert stability(["abcd", "abcd"], "abcd") is None
