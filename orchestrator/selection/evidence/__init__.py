"""Evidence: a q-value for each feature, which says whether it is more than luck.

Start at `q_values.py`. docs/evidence.md has the null hypothesis and the measured error rates.

- `sample.py`: the rows that are tested, as ranks, with each subject counting once.
- `alone.py`: a permutation test of each feature by itself.
- `together.py`: score tests of the products of two or three features.
"""

from orchestrator.selection.evidence.q_values import METHOD_SENTENCES, q_values

__all__ = ["METHOD_SENTENCES", "q_values"]
