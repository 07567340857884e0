"""A spec in, results out. Start at `conduct.py`, the one place that calls the rest in order.

- `study_data.py`: from the input to each variant's table and plan.
- `several_tables.py`: the same stages for a study of several tables.
- `identity.py`, `growth.py`: which study a folder holds, and when a larger one may take it over.
- `changed_reading.py`, `outdated_runs.py`: stored studies whose data now give other values.
- `evidence.py`: the features' q-values. `notices.py`: the warnings that the report repeats.
- `baselines.py`: runs the plain models that the variants are set against.
- `reporting.py`: tells the user and MLflow how the study is getting on.
- `signatures.py`: the columns of the data and of the final models, for MLflow.
- `final_models.py`: fits and stores the final models, and opens one for `predict`.
- `evaluation.py`: scores one on a new cohort.
- `api.py`: `run_study`, the same from Python.
"""
