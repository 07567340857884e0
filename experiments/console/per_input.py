"""CSV on standard output, input by input. A bad input is named and does not stop the rest."""

import logging
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from typer import Exit

from experiments.io.records.wfdb_files import expand_folders, record_name
from experiments.io.writing import write_rows
from orchestrator.errors import InputError


def print_each(
    inputs: Sequence[Path],
    columns: Sequence[str],
    measure: Callable[[Path], Iterable[Iterable[Any]]],
    by_row: bool = False,
) -> None:
    """Rows start with the record's name, or `by_row` with their number from 1."""
    header, failed = [["row" if by_row else "record", *columns]], False
    for path in expand_folders(inputs):
        try:
            rows, name = measure(path), record_name(path)
        except ValueError as error:
            place = "" if isinstance(error, InputError) else f"{path}: "
            logging.getLogger("hivesift").info("Error: %s%s", place, error)
            failed = True
            continue
        prefix = f"{name}:" * (len(inputs) > 1)
        write_rows(sys.stdout, header)
        write_rows(
            sys.stdout, ([f"{prefix}{n}" if by_row else name, *r] for n, r in enumerate(rows, 1))
        )
        header = []
    if failed:
        raise Exit(2)
