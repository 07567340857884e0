"""Reading and writing files.

Start with `tables.grid.read_grid` for a table, or `databases.catalogue.open_cohort` for records.

tables
    CSV, TSV and xlsx files as numbers, categories and labels.
records
    One WFDB record, EDF file or RR file: its leads, beats and intervals.
databases
    Cohorts of labelled records: public, simulated or the user's own.
text
    Decoding text files, and comparing names loosely.
writing
    Text, JSON and CSV files that appear whole or not at all.
formats
    The version numbers of stored files.
cache
    Where the cache is.
progress
    Progress on standard error.
"""
