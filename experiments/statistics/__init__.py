"""Statistics: arrays in, typed figures out. Nothing here knows of files, specs or jobs.

Do groups of runs differ? Start at `comparison.py`, which calls the other four.

- `anova.py`: one-way ANOVA
- `tukey.py`: Tukey's test of each pair
- `paired.py`: the corrected resampled t-test for a user's own splits, and Holm's correction
- `assumptions.py`: checks of ANOVA's assumptions, and tests that need fewer

Do variants differ over several tables? Start at `across_tables.py`, which calls the other two.

- `ranks.py`: ranks, Friedman's test and Nemenyi's critical difference
- `signed_ranks.py`: Wilcoxon's test of a pair

How good is one variant?

- `held_out.py`: from held-out predictions, the score's interval, and tests against chance and
  against another variant
- `intervals.py`: confidence intervals from a confusion matrix
- `selection.py`: how often and how stably features were chosen, and the permutation test
"""
