"""What the winners of several searches have in common."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence

from classifiers.kernel import Choice

# Settings cannot be hashed, so counting them is quadratic. The commonest is among the first few.
_CHOICES_COUNTED = 200


def consensus(subsets: Sequence[Sequence[str]]) -> list[str]:
    """Return the features that were chosen most often, as many as the median subset has."""
    counts = Counter(name for subset in subsets for name in subset)
    size = math.ceil(statistics.median(map(len, subsets)))
    return [name for name, _ in counts.most_common(size)]


def commonest_choice(choices: list[Choice]) -> Choice:
    """Return the classifier's settings that were chosen most often; of several, the first."""
    return max(choices[:_CHOICES_COUNTED], key=choices.count)
