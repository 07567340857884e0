"""The report. Start at `page.py`, which builds `report.html` from the files of a folder.

- `sections.py`: which sections a study and a comparison get, and what goes in each
- `verdict.py`, `methods.py`: the sentences
- `tabulation.py`: the tables
- `baseline_text.py`: the sentences and the table of the baselines
- `score_figures.py`, `search_figures.py`, `prediction_figures.py`: the figures, of which the
  last two share `charts.py`

The terminal prints the same tables and sentences. What belongs to one kind of study comes from
that kind's `ReportParts`.
"""
