"""Finds a model's features among the columns of a new table."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from experiments.io.tables.cells import categories, numbers
from experiments.io.tables.grid import Grid, read_grid
from experiments.io.text import fold
from experiments.kinds.settings import DataSettings
from orchestrator.errors import InputError, listing

log = logging.getLogger("hivesift")

_MOST_COLUMNS_LISTED = 50


@dataclass(frozen=True)
class Origin:
    """Where a feature came from. That of `sex=m` is `Origin("sex", "m", ("f", "m"))`.

    Attributes
    ----------
    column
        The name of the file's column.
    level
        The text for which the feature is 1. None if the column holds numbers.
    levels
        Every text that the column had in training.
    """

    column: str
    level: str | None = None
    levels: tuple[str, ...] = ()


def origins_as_extras(origins: Mapping[str, Origin]) -> dict[str, object]:
    """Return each feature's origin as a model file keeps it: `[column, level, *levels]`."""
    stored = {name: [one.column, one.level, *one.levels] for name, one in origins.items()}
    return {"origins": stored}


def origins_of(features: Sequence[str], extras: Mapping[str, object]) -> list[Origin]:
    """Return the origin of each of a model's features.

    Parameters
    ----------
    features
        Their names.
    extras
        What `origins_as_extras` gave. A feature that is not in it, such as one that was measured
        from records, is looked for in a column of its own name.
    """
    stored = TypeAdapter(dict[str, list[str | None]]).validate_python(extras.get("origins", {}))
    reader = TypeAdapter(Origin)
    origins = []
    for name in features:
        column, level, *levels = stored.get(name, [name, None])
        fields = {"column": column, "level": level, "levels": levels}
        origins.append(reader.validate_python(fields))
    return origins


def matching_values(path: Path, origins: Sequence[Origin], data: DataSettings) -> np.ndarray:
    """Read a model's features from a table whose columns may stand in any order.

    Parameters
    ----------
    path
        A text table or a workbook.
    origins
        One for each feature.
    data
        How to read the file.

    Returns
    -------
    float array of shape (n_rows, n_features)
        NaN means missing.
    """
    grid = read_grid(path, origins[0].column, data.encoding, data.separator, data.sheet)
    needed = list(dict.fromkeys(origin.column for origin in origins))
    present = set(map(fold, grid.names))
    if lacking := [name for name in needed if fold(name) not in present]:
        raise InputError(
            f"{path} lacks columns that the model needs: {listing(lacking, _MOST_COLUMNS_LISTED)}"
        )
    index_of = {name: grid.find(name) for name in needed}
    # The other columns are read too, since they may settle what the decimal mark is.
    every_column = range(len(grid.names))
    numeric = numbers(grid, every_column, data.decimal, data.missing, set(index_of.values()))

    columns = []
    for origin in origins:
        index = index_of[origin.column]
        if origin.level is not None:
            columns.append(_indicator(path, grid, origin.level, origin, data.missing))
        elif index in numeric:
            columns.append(numeric[index])
        else:
            raise InputError(
                f"{path}, column '{origin.column}' holds text, and the model needs numbers"
            )
    values = np.column_stack(columns)
    return np.where(np.isfinite(values), values, np.nan)


def _indicator(
    path: Path, grid: Grid, level: str, origin: Origin, missing: Sequence[str]
) -> np.ndarray:
    """Return 1 where a text column has this level, 0 for another known one, and else NaN."""
    codes, texts = categories(grid.cells[:, grid.find(origin.column)], missing)
    known = set(map(fold, origin.levels))
    unknown = [text for text in texts if fold(text) not in known]
    if unknown:
        log.warning(
            "%s, column '%s': %s is new to the model, and counts as missing.",
            path,
            origin.column,
            listing(unknown),
        )
    by_code = [np.nan if text in unknown else fold(text) == fold(level) for text in texts]
    # A missing cell has the code -1, and so takes the last entry.
    return np.array([*by_code, np.nan])[codes]
