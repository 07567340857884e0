"""The kinds of study. Each is one folder, and a spec picks one with `data.features`.

A kind owns its settings, how it builds its table, its plan, how its model predicts from new
input, and its parts of the report. Start at `kind.py`, the interface; `hrv/` is the shortest
example. `registry.py` lists them, and nothing else outside a kind's folder names it.

Kinds never import each other. The other modules here are what they share:

| Module                | What it does                                                    |
|-----------------------|-----------------------------------------------------------------|
| `settings.py`         | the keys of `[data]` that every kind has                        |
| `variant_settings.py` | the sections that a variant may change                          |
| `table_form.py`       | reads a table's cells, in training and afterwards alike         |
| `report_parts.py`     | what a kind may add to the report                               |
| `cohort_kind.py`      | the base class of the kinds that measure ECG records            |
| `classifying_kind.py` | the base class of those among them that give a record a class   |
| `gather.py`           | measures records on the workers                                 |
| `extraction.py`       | a measured table, and its cache                                 |
| `beat_pieces.py`      | reads a long record's beats piece by piece                      |
| `answering.py`        | answers `predict` with a classifier, for a table or a record    |
| `scoring.py`          | scores those answers for `evaluate`                             |
| `new_input.py`        | reads new tables and records for both                           |
| `column_matching.py`  | finds a model's features among a new table's columns            |
| `new_labels.py`       | reads the labels and subjects of new input                      |
| `training_data.py`    | what a model keeps of its data: `ranges.py`, `fingerprints.py`  |
| `training_checks.py`  | warns of moved ranges, and of training rows in new input        |
"""
