"""RR intervals from text files. Start at `reader.read_rr_file`."""

from experiments.io.records.rr_files.reader import read_rr_file

__all__ = ["read_rr_file"]
