"""How often and how stably features were chosen, and whether a search beat chance."""

from collections import Counter
from collections.abc import Sequence

import numpy as np


def frequencies(subsets: Sequence[Sequence[str]], candidates: Sequence[str]) -> dict[str, float]:
    """The share of subsets that hold each candidate, highest first."""
    if not subsets:
        return {}
    counts = Counter(name for subset in subsets for name in subset)
    return {
        name: counts[name] / len(subsets) for name in sorted(candidates, key=lambda n: -counts[n])
    }


def stability(subsets: Sequence[Sequence[str]], candidates: Sequence[str]) -> float | None:
    """Nogueira's index: 1 for identical subsets, about 0 for random ones."""
    shares = np.array(list(frequencies(subsets, candidates).values()))
    if len(subsets) < 2 or not len(shares) or not 0 < (density := shares.mean()) < 1:
        return None
    variance = len(subsets) / (len(subsets) - 1) * np.mean(shares * (1 - shares))
    return float(1 - variance / (density * (1 - density)))


def p_value(search_scores: Sequence[float], chance_scores: Sequence[float]) -> float | None:
    if not (search_scores and chance_scores):
        return None
    reached = np.sum(np.array(chance_scores) >= np.median(search_scores) - 1e-12)
    return float((1 + reached) / (1 + len(chance_scores)))
