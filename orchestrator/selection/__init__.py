"""Feature selection: the searches behind a variant's three scores, and its final model.

Start at `plan.py`, which says what each job does.

- `table_plan.py`: the base of that plan and of the others with three scores.
- `auto/`: the procedure that chooses the model and the subset by itself, and its plan.
- `layout.py`, `unit_search.py`: kept and grouped features, and a search that honours them.
- `baselines.py`: simple models on all features, to measure a selection against.
- `partitions.py`: which rows and labels each search may see.
- `results.py`, `assembly.py`: what the jobs return, and how a repeat's results become a run.
- `tuning.py`: tunes the classifier on a search's winner.
- `consensus.py`, `final_model.py`: the model that `predict` uses.
- `settings.py`, `design.py`, `plugins.py`: the settings, their checks, and the searchers and
  classifiers that they name. `fingerprint.py` notices when such a plug-in is edited.
- `niapy_plugin.py`: checks the options of a NiaPy algorithm, and makes a searcher of it.
- `selector.py`: a single search as a scikit-learn estimator. `selector_input.py` reads its input.
"""
