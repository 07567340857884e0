"""How often and how stably features were chosen, and whether a search beat chance."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

# Search scores are rounded to 12 digits, and the scores of single shuffles are not.
_TIE_TOLERANCE = 1e-12


def frequencies(subsets: Sequence[Sequence[str]], candidates: Sequence[str]) -> dict[str, float]:
    """Return the share of subsets that hold each candidate.

    Parameters
    ----------
    subsets : sequence of sequence of str
        The features that each search chose.
    candidates : sequence of str
        The features that they chose from.

    Returns
    -------
    dict of str to float
        Highest first, with ties in the order of `candidates`. Empty if there are no subsets.
    """
    if not subsets:
        return {}
    counts = Counter(name for subset in subsets for name in subset)
    ranked = sorted(candidates, key=lambda name: -counts[name])
    return {name: counts[name] / len(subsets) for name in ranked}


def stability(subsets: Sequence[Sequence[str]], candidates: Sequence[str]) -> float | None:
    """Return the stability index of Nogueira, Sechidis and Brown (2018).

    Parameters
    ----------
    subsets : sequence of sequence of str
        The features that each search chose.
    candidates : sequence of str
        The features that they chose from.

    Returns
    -------
    float or None
        1 for identical subsets, and about 0 for random ones. None if there are fewer than two,
        or if they are all empty or all full.
    """
    n_subsets = len(subsets)
    if n_subsets < 2 or not candidates:
        return None
    shares = np.array(list(frequencies(subsets, candidates).values()))  # shape (n_candidates,)
    mean_share = shares.mean()
    if not 0 < mean_share < 1:
        return None
    # Of whether a feature is chosen: as observed, and if subsets of this size were random.
    variance = n_subsets / (n_subsets - 1) * np.mean(shares * (1 - shares))
    random_variance = mean_share * (1 - mean_share)
    return float(1 - variance / random_variance)


def p_value(search_scores: Sequence[float], chance_scores: Sequence[float]) -> float | None:
    """Return the p-value of a permutation test of the median search score.

    Parameters
    ----------
    search_scores : sequence of float, of length n_repeats
        The scores with the true labels.
    chance_scores : sequence of float, of length n_shuffles
        The scores of the same search with shuffled labels.

    Returns
    -------
    float or None
        At least 1 / (1 + n_shuffles). None if either sequence is empty.
    """
    if not (search_scores and chance_scores):
        return None
    n_reached = np.sum(np.array(chance_scores) >= np.median(search_scores) - _TIE_TOLERANCE)
    # The true labels count as one more order that reaches the score, so p is never 0.
    return float((1 + n_reached) / (1 + len(chance_scores)))
