"""Every test of whether groups of runs differ."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from experiments.statistics.anova import Anova, Groups, anova
from experiments.statistics.assumptions import HypothesisTest, other_tests
from experiments.statistics.paired import corrected_t, holm
from experiments.statistics.tukey import Pair, tukey_pairs

RepeatT = TypeVar("RepeatT", bound=Hashable)


@dataclass(frozen=True)
class GroupSummary:
    """A group's number of runs, their values, and the mean and sample SD (None of one run)."""

    runs: int
    values: list[float]
    mean: float
    sd: float | None


@dataclass(frozen=True)
class Pairing:
    """What the paired tests rest on.

    Attributes
    ----------
    repeats : int
        How many repeats all groups have.
    test_share : float
        The share of rows in each test set.
    """

    repeats: int
    test_share: float


@dataclass(frozen=True)
class Comparison:
    """Whether groups of runs differ, and which do.

    Attributes
    ----------
    groups : dict of str to GroupSummary
        Each group by its name.
    anova : Anova
        Whether any differ.
    pairs : list of Pair
        The post-hoc tests of every two groups.
    tests : dict of str to HypothesisTest or None
        See `other_tests`.
    paired : Pairing or None
        None if no paired test was made.
    """

    groups: dict[str, GroupSummary]
    anova: Anova
    pairs: list[Pair]
    tests: dict[str, HypothesisTest | None]
    paired: Pairing | None


def compare_groups(
    runs: Mapping[str, Mapping[RepeatT, float]], metric: str, test_share: float | None
) -> Comparison:
    """Compare groups of runs by ANOVA and post-hoc tests.

    Parameters
    ----------
    runs : mapping of str to mapping of repeat to float
        The values of each group, by repeat.
    metric : str
        The name of those values.
    test_share : float or None
        The share of rows in each test set. Give it only if equal repeats of different groups
        used the same folds. They are then also tested in pairs.

    Returns
    -------
    Comparison

    Raises
    ------
    Untestable
        If the runs cannot support an ANOVA.
    """
    groups = {name: np.array(list(values.values()), float) for name, values in runs.items()}
    table = anova(groups, metric)
    pairs = tukey_pairs(groups, table)

    # A failed job leaves a gap in one group, and costs all groups that repeat in paired tests.
    first, *others = runs.values()
    shared = [repeat for repeat in first if all(repeat in values for values in others)]
    aligned = None
    pairing = None
    if test_share is not None and len(shared) > 1:
        aligned = {
            name: np.array([values[repeat] for repeat in shared]) for name, values in runs.items()
        }
        pairing = Pairing(len(shared), test_share)
        pairs = _with_corrected_t(pairs, aligned, test_share)

    described = {name: _described(values) for name, values in groups.items()}
    return Comparison(described, table, pairs, other_tests(groups, aligned), pairing)


def _with_corrected_t(pairs: Sequence[Pair], aligned: Groups, test_share: float) -> list[Pair]:
    p_values = [corrected_t(aligned[pair.a] - aligned[pair.b], test_share) for pair in pairs]
    return [
        replace(pair, p_corrected=p, p_holm=adjusted)
        for pair, p, adjusted in zip(pairs, p_values, holm(p_values), strict=True)
    ]


def _described(values: np.ndarray) -> GroupSummary:
    sd = float(values.std(ddof=1)) if len(values) > 1 else None
    return GroupSummary(len(values), values.tolist(), float(values.mean()), sd)
