"""The results of a study over several tables on standard output."""

from experiments.results.across import TablesOutput


def show_tables_study(output: TablesOutput) -> None:
    """Print where the results of a study over several tables are."""
    print(f"Results: {output.folder}")
