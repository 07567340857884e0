"""The output folder of a study or of a comparison. Start at `write.py`.

A study:

- `folder.py`: which study a folder holds, its lock, and the rows of its CSV files
- `summary.py`: the records of `summary.json`, which `summarise.py` computes from the runs
- `details.py`: `details.json`, the curves and counts that the report draws
- `model_files.py`: the final models

A study over several tables: `across/`.

A comparison:

- `observations.py`: reads runs from folders, tables and MLflow
- `pooling.py`: sorts them into groups and tests those
- `pooling_by_table.py`: ranks the groups across tables
- `comparison_file.py`: `comparison.json`

Both:

- `json_records.py`: records to JSON and back
- `versions.py`: the libraries that made a result
- `report/`: the HTML page, and the tables and sentences that the terminal shares with it
"""
