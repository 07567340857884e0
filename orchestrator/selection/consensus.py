"""Which of several searches' winners stands for them all."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from orchestrator.runtime.runs import Run

# Every two winners are compared, so the cost is quadratic. More would not change what is typical.
_MOST_WINNERS = 1000


def typical_run(runs: Sequence[Run]) -> Run:
    """Return the run whose main search found the `typical_winner`."""
    return runs[typical_winner([run.features for run in runs], [_merit(run) for run in runs])]


def _merit(run: Run) -> float:
    """Return what the run's main search sought to raise."""
    fitness = run.scores.get("fitness")
    if fitness is not None:
        return 1 - fitness
    return run.scores["search_score"] or 0.0


def typical_winner(subsets: Sequence[Sequence[str]], scores: Sequence[float] | None = None) -> int:
    """Return the position of the subset that is most like the others: their Jaccard medoid.

    It is a subset that a search really scored. The features that are chosen most often need not
    work together: where near copies share a feature's votes, that feature would be lost.

    Parameters
    ----------
    subsets
        The winner of each search. None is empty.
    scores
        Their search scores. If given, only the better half compete, so that a search that got
        stuck is not shipped. The higher score wins a tie, and then the earlier subset.
    """
    rivals = np.arange(min(len(subsets), _MOST_WINNERS))
    if scores is not None:
        found = np.array(scores)[rivals]
        rivals = np.argsort(-found, kind="stable")[: np.sum(found >= np.median(found))]

    winners = [subsets[rival] for rival in rivals.tolist()]
    names, columns = np.unique(np.concatenate(winners), return_inverse=True)
    sizes = np.array([len(winner) for winner in winners])
    rows = np.repeat(np.arange(len(rivals)), sizes)
    members = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(rivals), len(names)))
    shared = (members @ members.T).toarray()  # shape (n_rivals, n_rivals)
    jaccard = shared / (sizes[:, None] + sizes - shared)
    # Rounding lets sums that are equal on paper tie.
    return int(rivals[jaccard.sum(axis=1).round(9).argmax()])
