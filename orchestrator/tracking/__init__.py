"""Logging to MLflow, from a process of its own. Start with `Tracker` in `tracker.py`.

- `tracker.py`: the driver's side. It starts the writer and sends it messages.
- `messages.py`: what the two say to each other.
- `writer.py`: the process that takes those messages to the store.
- `study_log.py`: writes a study's runs to the store.
- `mlflow_store.py`: opens a store, and reads runs back. Importing it takes seconds.
- `failures.py`: what cures each of its errors. `moved_store.py`: follows a moved project.
- `names.py`: the names of runs, and keys that MLflow accepts.
- `model_folder.py`: a final model in the form that `mlflow.pyfunc` loads.
- `score_view.py`: the saved view that shows the scores, and the link to it.
"""
