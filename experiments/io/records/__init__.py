"""One record at a time.

Start with `signals.best_lead` for an ECG, or `intervals.read_series` for RR intervals.
Both build on `wfdb_files`, which finds a record's files and reads its header and annotations.

Each format gives a `stored_signal.StoredSignal`: `edf` for EDF and BDF, and `wfdb_signals` for
WFDB, with `wfdb_header` and `wfdb_formats`. `wfdb_marks` parses annotations, and `marked_beats`
makes one series of beats of them.
"""
