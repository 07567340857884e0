"""Feature selection: the searches behind a variant's three scores, and its final model.

Start at `plan.py`, which says what each job does.

- `partitions.py`: which rows and labels each search may see.
- `results.py`, `assembly.py`: what the jobs return, and how a repeat's results become a run.
- `tuning.py`: tunes the classifier on a search's winner.
- `consensus.py`, `final_model.py`: the model that `predict` uses.
- `settings.py`, `design.py`, `plugins.py`: the settings, their checks, and the searchers and
  classifiers that they name. `fingerprint.py` notices when such a plug-in is edited.
- `selector.py`: a single search as a scikit-learn estimator. `selector_input.py` reads its input.
"""
