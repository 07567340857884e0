"""The output folder of a study over several tables. Start at `write.py`.

- `findings.py`: what such a study hands over
- `summary.py`: the records of `summary.json`, which `summarise.py` computes from the runs
- `details.py`: `details.json`, with the convergence curves and the warnings
- `score_tables.py`: the tables by variants, also as LaTeX and CSV
- `page.py`: the sections of the report, with its Methods from `methods.py`
- `overview.py`: sentences and tables on the study as a whole, which the terminal shares
- `convergence_figures.py`: a figure for each table

The sentences, tables and diagrams of ranks, which `compare` shares, are in `report/rank_*.py`.
"""

from experiments.results.across.findings import TablesFindings
from experiments.results.across.summary import TablesSummary, read_tables_summary
from experiments.results.across.write import TablesOutput, write_tables_results
from experiments.results.folder import holds_several_tables

__all__ = [
    "TablesFindings",
    "TablesOutput",
    "TablesSummary",
    "holds_several_tables",
    "read_tables_summary",
    "write_tables_results",
]
