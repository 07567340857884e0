"""A user's own file as a feature table."""

import logging
from pathlib import Path

import numpy as np

from experiments.io.tables.grid import Grid, read_grid
from experiments.io.tables.labels import read_groups, read_labels
from experiments.io.tables.numeric_labels import is_quantity, read_numeric_labels
from experiments.kinds.column_matching import origins_as_extras
from experiments.kinds.extraction import Extraction
from experiments.kinds.settings import DataSettings
from experiments.kinds.table.audit import audit
from experiments.kinds.table.columns import read_features
from orchestrator.errors import InputError
from orchestrator.scoring.classes import Classes
from orchestrator.scoring.numbers import Numbers
from orchestrator.scoring.outcome import Outcome
from orchestrator.table import FeatureTable, encode

log = logging.getLogger("hivesift")


def user_table(data: DataSettings) -> Extraction:
    """Read a file into a table, and log what was assumed and what looks like a leak.

    Parameters
    ----------
    data
        The file, how to read it, and which columns are the label, the subject or ignored.

    Returns
    -------
    Extraction
        Its extras hold each feature's `Origin`, by which `predict` finds it in a new file.
    """
    if not data.label:
        raise InputError(
            "name the column that holds the classes, or the number to predict, with --label"
        )
    grid = read_grid(Path(data.source), data.label, data.encoding, data.separator, data.sheet)
    label_column = grid.find(data.label)
    group_column = grid.find(data.group) if data.group else None
    if group_column == label_column:
        raise InputError("--label and --group name the same column")

    all_lines = grid.lines
    # The grid comes back without the rows that have no label.
    grid, labels, outcome = _labels(grid, label_column, data)
    row_numbers = np.searchsorted(all_lines, grid.lines) + 1
    owners = [] if group_column is None else read_groups(grid, group_column)
    subjects = encode(owners or range(len(labels)))

    not_features = {label_column, group_column, *map(grid.find, data.ignore)}
    columns = [column for column in range(len(grid.names)) if column not in not_features]
    features = read_features(grid, columns, data)
    values, origins = features.values, features.origins
    subject_names = tuple(dict.fromkeys(owners))
    table = FeatureTable(
        values, tuple(origins), labels, outcome, subjects, subject_names, row_numbers
    )

    if n_missing := int(np.isnan(values).sum()):
        log.info("%s: %d missing values are imputed inside each fold.", grid.path.name, n_missing)
    offered = [grid.names[column] for column in columns]
    for warning in audit(table, offered, grid, grouped=group_column is not None):
        log.warning("%s: %s", grid.path.name, warning)
    used = {origin.column for origin in origins.values()}
    dropped = {grid.names[grid.find(name)]: "named by --ignore" for name in data.ignore}
    dropped |= {name: "empty, or text that is no category" for name in offered if name not in used}
    return Extraction(table, extras=origins_as_extras(origins), dropped=dropped)


def _labels(grid: Grid, column: int, data: DataSettings) -> tuple[Grid, np.ndarray, Outcome]:
    """Return the rows that have a label, their labels of shape (n_rows,), and what those mean."""
    title = f"{grid.path.name}: '{grid.names[column]}'"
    if data.task:
        is_number = data.task == "regression"
    else:
        is_number = is_quantity(grid, column, data.decimal, data.missing)
    if not is_number:
        grid, labels, classes = read_labels(grid, column, data.positive, data.missing)
        outcome = Classes(classes)
        if not data.task and outcome.named_by_numbers:
            log.info("%s is read as classes; --task regression reads it as a number.", title)
        return grid, labels, outcome

    if data.positive is not None:
        raise InputError(
            f"{title} is read as a number, so data.positive names no class. "
            "Leave it out, or use --task classification"
        )
    grid, labels = read_numeric_labels(grid, column, data.decimal, data.missing)
    if not data.task:
        log.info("%s is read as a number (regression); --task classification reads classes.", title)
    return grid, labels, Numbers()
