"""Cohorts of labelled records. Start with `catalogue.open_cohort`.

catalogue
    Finds the cohort that a database's name or a folder stands for.
cohort
    `Cohort` and `Record`, which every source returns.
known, download, transfer
    The public databases, and fetching them from PhysioNet.
labelled_folder
    The user's own records, listed in a `labels.csv`.
simulated, synthesis
    Seeded cohorts, and the ECG generator behind them.
"""
