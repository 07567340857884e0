"""RR intervals from text files. Start at `reader.read_rr_file`.

A file passes through these modules in order:

- `lines` numbers the lines and takes out comments.
- `devices` cuts the intervals out of a Polar, Firstbeat or Kubios file.
- `table` splits the lines into columns, and asks `commas` what a lone comma means.
- `numbers` and `clock` read the cells, and `headings` reads the column names.
- `columns` finds the intervals and the times among the columns.
- `units` converts to ms, and `dropouts` finds the gaps that show in time stamps.
"""

from experiments.io.records.rr_files.reader import read_rr_file

__all__ = ["read_rr_file"]
