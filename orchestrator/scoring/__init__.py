"""From subsets to scores: folds, metrics and the fitness."""
