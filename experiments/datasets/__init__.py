"""Named databases, folders of records and simulated cohorts."""
