"""The suite that every searcher must pass."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from searchers import Space, search
from searchers.registry import SEARCHERS

SEARCHING = {name: kind for name, kind in SEARCHERS.items() if name != "none"}
SEARCHING["local ga"] = partial(SEARCHERS["ga"], local=True)
pytestmark = pytest.mark.parametrize("kind", SEARCHING.values(), ids=SEARCHING)


def proposals(searcher, budget, flat=False):
    weights = np.random.default_rng(0).normal(size=searcher.space.n_features) * (not flat)
    seen = []

    def score(masks):
        seen.extend(masks.copy())
        return masks @ weights

    return search(searcher, score, budget), np.array(seen), weights


@settings(max_examples=12)
@given(data=st.data(), width=st.integers(1, 14), budget=st.integers(1, 60))
def test_limits_hold_and_nothing_is_scored_twice(kind, data, width, budget):
    low = data.draw(st.integers(1, width))
    high = data.draw(st.integers(low, width))
    archive, seen, weights = proposals(kind(Space(width, low, high), budget), budget)
    sizes = seen.sum(axis=1)
    assert len(np.unique(seen, axis=0)) == len(seen) == len(archive) <= budget
    assert low <= sizes.min() <= sizes.max() <= high
    assert archive.best_mask @ weights == pytest.approx((seen @ weights).max())
    assert archive.best_by_size == pytest.approx(
        {size: (seen[sizes == size] @ weights).max() for size in sizes}
    )


def test_the_seed_decides_the_search(kind):
    first, again, other = (proposals(kind(Space(20, 1, 20), s), 60)[1] for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_it_ends_when_the_space_is_smaller_than_the_budget(kind):
    assert len(proposals(kind(Space(3, 1, 3), 0), 10**9)[0]) <= 7


def test_among_equal_scores_the_smaller_subset_wins(kind):
    archive, seen, _ = proposals(kind(Space(8, 1, 8), 0), 50, flat=True)
    assert archive.best_mask.sum() == seen.sum(axis=1).min()


def test_nan_never_becomes_a_score(kind):
    with pytest.raises(FloatingPointError):
        search(kind(Space(8, 1, 8), 0), lambda masks: np.full(len(masks), np.nan), 20)
