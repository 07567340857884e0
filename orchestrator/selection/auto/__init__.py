"""`auto`: chooses a ranking of the features, a subset's size and a model, and then refines them.

Start at `procedure.py`.

- `rankings.py`: the orders of the features that are tried.
- `learners.py`: the models that are tried, and their predictions for many subsets.
- `goals.py`: what differs between classes and numbers. `calibration.py`: the probabilities.
- `refinement.py`: a search around the winning subset.
- `plan.py`, `estimators.py`: the procedure as a study, and as scikit-learn estimators.
"""
