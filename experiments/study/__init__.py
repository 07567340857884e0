"""A spec in, results out. Start at `conduct.py`, the one place that calls the rest in order.

- `study_data.py`: from the input to each variant's table and plan.
- `baselines.py`: runs the plain models that the variants are set against.
- `reporting.py`: tells the user and MLflow how the study is getting on.
- `signatures.py`: the columns of the data and of the final models, for MLflow.
- `final_models.py`: fits and stores the final models, and opens one for `predict`.
- `api.py`: `run_study`, the same from Python.
"""
