"""A subset in, a score out. Start at `scorer.py`.

- `outcome.py`: the interface for all that depends on what is predicted.
- `classes.py`, `numbers.py`: its two implementations. `outcomes.py` tells which a file speaks of.
- `metrics.py`, `roc.py`, `rates.py`: the metrics of classes, and how sure they are.
- `residuals.py`: the metrics of numbers.
- `predictions.py`: each row's held-out prediction.
- `splits.py`, `seeds.py`: folds, shuffles, and the seeds behind them.
- `scorer.py`: the fitness of a study's searches. `estimators.py`: that of `SubsetSelector`.
- `settings.py`: a spec's `[protocol]`.
"""
