"""A user's own file as a feature table."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments.io.tables.cells import categories, numbers
from experiments.io.tables.grid import Grid, read_grid
from experiments.io.tables.labels import read_groups, read_labels
from experiments.io.text import fold
from experiments.kinds.extraction import Extraction
from experiments.kinds.settings import DataSettings
from experiments.kinds.table.audit import audit
from orchestrator.errors import InputError, listing
from orchestrator.table import FeatureTable, encode

log = logging.getLogger("hivesift")

_MOST_LEVELS = 20


def user_table(data: DataSettings) -> Extraction:
    """Its extras give each feature's column and, for encoded text, its level and all levels."""
    if not data.label:
        raise InputError("name the column that holds the classes with --label")
    grid = read_grid(Path(data.source), data.label, data.encoding, data.separator, data.sheet)
    label = grid.find(data.label)
    group = grid.find(data.group) if data.group else None
    if group == label:
        raise InputError("--label and --group name the same column")
    grid, labels, classes = read_labels(grid, label, data.positive, data.missing)
    groups = np.arange(len(labels)) if group is None else read_groups(grid, group)
    aside = {label, group, *map(grid.find, data.ignore)}
    columns = [column for column in range(len(grid.names)) if column not in aside]
    values, origins = _features(grid, columns, data)
    values[np.isinf(values)] = np.nan
    table = FeatureTable(values, tuple(origins), labels, classes, encode(groups.tolist(), ()))
    if holes := int(np.isnan(table.values).sum()):
        log.info("%s: %d missing values are imputed inside each fold.", grid.path.name, holes)
    for warning in audit(table, [grid.names[c] for c in columns], grid, grouped=group is not None):
        log.warning("%s: %s", grid.path.name, warning)
    return Extraction(table, extras={"origins": origins})


def matching_values(path: Path, origins: Sequence[Sequence[Any]], data: DataSettings) -> np.ndarray:
    """A new file's values for the features with these origins."""
    grid = read_grid(path, origins[0][0], data.encoding, data.separator, data.sheet)
    present = set(map(fold, grid.names))
    if lacking := [
        name for name in dict.fromkeys(o[0] for o in origins) if fold(name) not in present
    ]:
        raise InputError(f"{path} lacks columns that the model needs: {listing(lacking, 50)}")
    place = {name: grid.find(name) for name, *_ in origins}
    numeric = numbers(grid, range(len(grid.names)), data.decimal, data.missing, set(place.values()))
    values = []
    for name, level, *known in origins:
        if level is None and place[name] not in numeric:
            raise InputError(f"{path}, column '{name}' holds text, and the model needs numbers")
        if level is None:
            values.append(numeric[place[name]])
            continue
        codes, levels = categories(grid.cells[:, place[name]], data.missing)
        if new := [own for own in levels if fold(own) not in map(fold, known)]:
            log.warning(
                "%s, column '%s': %s is new to the model, and counts as missing.",
                path,
                name,
                listing(new),
            )
        meanings = [np.nan if own in new else fold(own) == fold(level) for own in levels]
        values.append(np.array([*meanings, np.nan])[codes])
    stacked = np.column_stack(values)
    return np.where(np.isfinite(stacked), stacked, np.nan)


def _features(
    grid: Grid, columns: list[int], data: DataSettings
) -> tuple[np.ndarray, dict[str, list[str | None]]]:
    numeric = numbers(grid, columns, data.decimal, data.missing)
    values: list[np.ndarray] = []
    origins: dict[str, list[str | None]] = {}
    empty, encoded, wordy = [], [], []

    def add(column: np.ndarray, source: str, level: str | None = None, *levels: str) -> None:
        # `runs.csv` joins feature names with semicolons.
        name = (source if level is None else f"{source}={level}").replace(";", ",")
        if name in origins:
            raise InputError(f"{grid.path}: two features would be named '{name}'; rename one")
        values.append(column)
        origins[name] = [source, level, *levels]

    for column in columns:
        name = grid.names[column]
        if column in numeric:
            if np.isfinite(numeric[column]).any():
                add(numeric[column], name)
            else:
                empty.append(name)
            continue
        codes, levels = categories(grid.cells[:, column], data.missing)
        if not 1 < len(levels) <= min(_MOST_LEVELS, len(codes) / 2):
            wordy.append(name)
            continue
        encoded.append(name)
        for code in range(len(levels) == 2, len(levels)):
            add(np.where(codes < 0, np.nan, codes == code), name, levels[code], *levels)
    _announce(grid, "text columns encoded as 0 or 1 for each value", encoded)
    _announce(grid, "text columns left out, for one value or too many", wordy)
    _announce(grid, "empty columns left out", empty)
    if not values:
        raise InputError(f"{grid.path} has no column that can serve as a feature")
    return np.column_stack(values), origins


def _announce(grid: Grid, what: str, names: Iterable[str]) -> None:
    if listed := listing(names):
        log.info("%s: %s: %s.", grid.path.name, what, listed)
