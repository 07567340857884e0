"""One subset from many."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence


def consensus(subsets: Sequence[Sequence[str]]) -> list[str]:
    """The features chosen most often, as many as the median subset has."""
    counts = Counter(name for subset in subsets for name in subset)
    return [name for name, _ in counts.most_common(math.ceil(statistics.median(map(len, subsets))))]
