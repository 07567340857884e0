"""A user's own file as a feature table."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from experiments.io.tables.cells import categories, numbers
from experiments.io.tables.grid import Grid, read_grid
from experiments.io.tables.labels import read_groups, read_labels
from experiments.io.tables.numeric_labels import is_quantity, read_numeric_labels
from experiments.kinds.column_matching import Origin, origins_as_extras
from experiments.kinds.extraction import Extraction
from experiments.kinds.settings import DataSettings
from experiments.kinds.table.audit import audit
from orchestrator.errors import InputError, listing
from orchestrator.scoring.classes import Classes
from orchestrator.scoring.numbers import Numbers
from orchestrator.scoring.outcome import Outcome
from orchestrator.table import FeatureTable, encode

log = logging.getLogger("hivesift")

# A text column with more distinct values than this is taken for free text or for names.
_MOST_LEVELS = 20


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
    values, origins = _features(grid, columns, data)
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


def _features(
    grid: Grid, columns: Sequence[int], data: DataSettings
) -> tuple[np.ndarray, dict[str, Origin]]:
    """Return values of shape (n_rows, n_features), and the origin of each feature by name."""
    numeric = numbers(grid, columns, data.decimal, data.missing)
    features: list[np.ndarray] = []
    origins: dict[str, Origin] = {}
    encoded: list[str] = []
    unusable_text: list[str] = []
    empty: list[str] = []

    def add(values: np.ndarray, origin: Origin) -> None:
        name = _feature_name(origin)
        if name in origins:
            raise InputError(f"{grid.path}: two features would be named '{name}'; rename one")
        features.append(values)
        origins[name] = origin

    for column in columns:
        name = grid.names[column]
        if column in numeric:
            if np.isfinite(numeric[column]).any():
                add(numeric[column], Origin(name))
            else:
                empty.append(name)
            continue
        codes, levels = categories(grid.cells[:, column], data.missing)
        # On average a level must occur twice, or nothing could be learned from it.
        if 1 < len(levels) <= min(_MOST_LEVELS, len(codes) / 2):
            encoded.append(name)
            for level, indicator in _one_hot(codes, levels):
                add(indicator, Origin(name, level, tuple(levels)))
        else:
            unusable_text.append(name)

    _announce(grid, "text columns encoded as 0 or 1 for each value", encoded)
    _announce(grid, "text columns left out, for one value or too many", unusable_text)
    _announce(grid, "empty columns left out", empty)
    if not features:
        raise InputError(f"{grid.path} has no column that can serve as a feature")
    stacked = np.column_stack(features)
    stacked[np.isinf(stacked)] = np.nan
    return stacked, origins


def _one_hot(codes: np.ndarray, levels: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each level with its column of 0, 1 or NaN. A code below 0 means missing."""
    # Of two levels, the first one's column would only mirror the second's.
    first = 1 if len(levels) == 2 else 0
    for code in range(first, len(levels)):
        yield levels[code], np.where(codes < 0, np.nan, codes == code)


def _feature_name(origin: Origin) -> str:
    name = origin.column if origin.level is None else f"{origin.column}={origin.level}"
    # `runs.csv` joins feature names with semicolons.
    return name.replace(";", ",")


def _announce(grid: Grid, what: str, names: Iterable[str]) -> None:
    if listed := listing(names):
        log.info("%s: %s: %s.", grid.path.name, what, listed)
