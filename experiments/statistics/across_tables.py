"""Every test of whether variants differ over several tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from experiments.statistics.paired import holm
from experiments.statistics.ranks import Friedman, critical_difference, friedman, ranks_by_table
from experiments.statistics.signed_ranks import paired_differences, wilcoxon
from orchestrator.errors import listing

MeanScores = Mapping[str, Mapping[str, float]]
"""A mean score by table and then by variant. What was not measured has no entry."""


@dataclass(frozen=True)
class TablesPair:
    """Two variants, compared table by table.

    Attributes
    ----------
    a, b : str
        Their names.
    difference : float
        The score of `a` less that of `b`, averaged over tables.
    p_wilcoxon, p_holm : float or None
        Of the signed-rank test, before and after Holm's correction for all pairs. It takes two
        tables.
    wins, ties, losses : int
        The tables on which `a` is better than `b`, as good, and worse.
    """

    a: str
    b: str
    difference: float
    p_wilcoxon: float | None
    p_holm: float | None
    wins: int
    ties: int
    losses: int

    def turned(self) -> "TablesPair":
        """Return the same comparison from the side of `b`."""
        swapped = replace(self, a=self.b, b=self.a, wins=self.losses, losses=self.wins)
        return replace(swapped, difference=-self.difference)


@dataclass(frozen=True)
class Ranking:
    """How the variants rank over the tables by one score.

    Attributes
    ----------
    metric : str
        The name of the score.
    lower_is_better : bool
        Whether the lowest score has rank 1.
    tables : list of str
        Those that count: the tables on which every ranked variant has a score.
    mean_ranks : dict of str to float
        By variant. 1 is best. Empty if nothing can be ranked.
    friedman : Friedman or None
        Whether any variants differ. It takes two tables and two variants.
    critical_difference : float or None
        Nemenyi's, at 0.05. It takes the same.
    pairs : list of TablesPair
        Every two variants.
    notes : list of str
        What was left out or could not be tested, and why.
    """

    metric: str
    lower_is_better: bool
    tables: list[str]
    mean_ranks: dict[str, float]
    friedman: Friedman | None
    critical_difference: float | None
    pairs: list[TablesPair]
    notes: list[str]


@dataclass(frozen=True)
class AcrossTables(Ranking):
    """The ranking by the main score, with those by the `search` score and by `fitness`, if any."""

    search: Ranking | None = None
    fitness: Ranking | None = None

    @property
    def rankings(self) -> list[Ranking]:
        """The main ranking first, and then each other one, once."""
        others = [self.search, self.fitness]
        return [self, *(other for other in others if other and other.metric != self.metric)]


def rank_variants(
    scores: MeanScores, variants: Sequence[str], metric: str, lower_is_better: bool = False
) -> Ranking:
    """Rank variants over tables, and test whether they differ.

    Parameters
    ----------
    scores : mapping of str to mapping of str to float
        The mean score by table and then by variant. A variant without any score is left out.
        So is a table that lacks one of the other variants.
    variants : sequence of str
        Their order in the result.
    metric : str
        The name of the score.
    lower_is_better : bool, default=False
        True for an error or a fitness.

    Returns
    -------
    Ranking
    """
    ranked = [name for name in variants if any(name in row for row in scores.values())]
    if not ranked:
        note = f"No run has a {metric}, so nothing is ranked by it."
        return Ranking(metric, lower_is_better, [], {}, None, None, [], [note])
    tables = [table for table, row in scores.items() if row.keys() >= set(ranked)]
    notes = []
    if unranked := [name for name in variants if name not in ranked]:
        notes.append(f"These variants have no {metric} and are not ranked: {listing(unranked)}.")
    if incomplete := [table for table in scores if table not in tables]:
        notes.append(
            f"These tables lack some variant's {metric}, so the ranks and tests leave them out: "
            f"{listing(incomplete)}."
        )
    if not tables:
        return Ranking(metric, lower_is_better, [], {}, None, None, [], notes)

    # shape (n_tables, n_variants)
    values = np.array([[scores[table][name] for name in ranked] for table in tables], dtype=float)
    ranks = ranks_by_table(-values if lower_is_better else values)
    testable = min(values.shape) > 1
    if not testable:
        notes.append("Tests across tables need at least two tables and two variants.")
    elif np.ptp(ranks) == 0:
        notes.append(f"All variants have the same {metric} on every table.")
    return Ranking(
        metric=metric,
        lower_is_better=lower_is_better,
        tables=tables,
        mean_ranks=dict(zip(ranked, ranks.mean(axis=0).tolist(), strict=True)),
        friedman=friedman(ranks) if testable else None,
        critical_difference=critical_difference(*values.shape) if testable else None,
        pairs=_pairs(values, ranked, lower_is_better),
        notes=notes,
    )


def _pairs(values: np.ndarray, names: Sequence[str], lower_is_better: bool) -> list[TablesPair]:
    columns = dict(zip(names, values.T, strict=True))
    named_pairs = list(combinations(names, 2))
    differences = [paired_differences(columns[a], columns[b]) for a, b in named_pairs]
    p_values = [wilcoxon(each) if len(each) > 1 else None for each in differences]
    pairs = []
    tested = zip(named_pairs, differences, p_values, holm(p_values), strict=True)
    for (a, b), difference, p, p_holm in tested:
        gains = -difference if lower_is_better else difference
        pair = TablesPair(
            a,
            b,
            difference=float(difference.mean()),
            p_wilcoxon=p,
            p_holm=p_holm,
            wins=int(np.sum(gains > 0)),
            ties=int(np.sum(gains == 0)),
            losses=int(np.sum(gains < 0)),
        )
        pairs.append(pair)
    return pairs
