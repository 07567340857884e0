"""One record at a time.

Start with `signals.best_lead` for an ECG, or `intervals.read_intervals` for RR intervals.
Both build on `wfdb_files`, which finds a record's files and reads its header and annotations.
"""
