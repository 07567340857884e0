"""Runs from an output folder, a CSV file or an MLflow experiment."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from experiments.io.formats import read_stored
from experiments.io.tables.cells import categories, numbers
from experiments.io.tables.grid import Grid, read_grid
from experiments.io.text import fold
from experiments.io.writing import unescape
from experiments.results.folder import read_identity
from experiments.specs.spec import load_spec
from orchestrator.errors import InputError, suggest
from orchestrator.tracking.tracker import redact


@dataclass(frozen=True)
class Observation:
    group: str
    value: float
    """NaN if it was not measured."""
    repeat: str | None
    study: str
    """Equal for runs of the same study, wherever they were read."""
    origin: str
    """The study as the user knows it."""
    data_hash: str | None = None
    simulated: bool = False
    parameters: dict[str, Any] = field(default_factory=dict)


def read_runs(
    source: str, by: str, metric: str, tracking_uri: str, **file_form: Any
) -> list[Observation]:
    path = Path(source).expanduser()
    if (path / "runs.csv").is_file():
        if read_identity(path):
            return _from_folder(path, by, metric)
        path /= "runs.csv"
    if path.is_file():
        return _from_file(path, by, metric, **file_form)
    return _from_mlflow(source, by, metric, tracking_uri)


def _values(grid: Grid, metric: str, decimal: str | None) -> np.ndarray:
    column = grid.find(metric)
    values = numbers(grid, range(len(grid.names)), decimal, needed={column}).get(column)
    if values is None:
        raise InputError(f"{grid.path}, column '{metric}' holds text, not numbers")
    return values


def _columns(
    path: Path, by: str, metric: str, **file_form: Any
) -> list[tuple[str, float, str | None]]:
    """(group, value, repeat) for each row."""
    decimal = file_form.pop("decimal", None)
    grid = read_grid(path, metric, **file_form)
    folded = [fold(name) for name in grid.names]
    values = _values(grid, metric, decimal)
    codes, levels = categories(grid.cells[:, grid.find(by)])
    repeats: list[Any] = [None] * len(codes)
    if paired := [name for name in ("repeat", "run", "fold", "seed") if name in folded]:
        numbered, names = categories(grid.cells[:, folded.index(paired[0])])
        repeats = [names[code] if code >= 0 else None for code in numbered]
    for row in range(len(codes)):
        if codes[row] < 0 and math.isfinite(values[row]):
            raise InputError(f"{grid.place(row, grid.find(by))}: the group is missing")
    rows = zip(codes, values.tolist(), repeats, strict=True)
    return [(unescape(levels[code]), value, repeat) for code, value, repeat in rows if code >= 0]


def _from_file(path: Path, by: str, metric: str, **file_form: Any) -> list[Observation]:
    rows = _columns(path, by, metric, **file_form)
    return [Observation(*row, str(path.resolve()), str(path)) for row in rows]


def _from_folder(folder: Path, by: str, metric: str) -> list[Observation]:
    spec = load_spec(folder / "spec.toml")
    data = read_stored(folder / "summary.json", "data")["data"]
    settings = {name: v.parameters() | {"seed": spec.seed} for name, v in spec.resolved.items()}
    grid = read_grid(folder / "runs.csv", "variant")
    rows: list[dict[str, Any]] = []
    for cells in grid.cells.tolist():
        row = dict(zip(grid.names, map(unescape, cells), strict=True))
        rows.append(settings.get(row["variant"], {}) | row | {"study": folder.resolve().name})
    values = _values(grid, metric, ".")
    study = read_identity(folder)["study"]
    return [
        Observation(
            group, value, row["repeat"], study, str(folder), data["hash"], data["simulated"], row
        )
        for row, group, value in zip(rows, _pick(rows, by, folder), values.tolist(), strict=True)
        if group is not None
    ]


def _from_mlflow(name: str, by: str, metric: str, uri: str) -> list[Observation]:
    from orchestrator.tracking.mlflow_store import finished_runs

    place = f"MLflow at {redact(uri, uri)}"
    try:
        runs = finished_runs(uri, name)
    except Exception as error:
        cause = redact(" ".join(str(error).split()), uri)[:300]
        raise InputError(
            f"'{name}' is no file or output folder, and {place} fails: {cause}"
        ) from None
    if not runs:
        raise InputError(
            f"'{name}' is no file, output folder or experiment with finished runs in {place}"
        )
    values = _pick([metrics for _, metrics in runs], metric, name)
    return [
        Observation(
            group,
            math.nan if value is None else float(value),
            row.get("repeat"),
            row.get("hivesift.study", name),
            row.get("study", name),
            row.get("data_hash"),
            row.get("simulated") == "true",
            row,
        )
        for (row, _), group, value in zip(
            runs, _pick([r for r, _ in runs], by, name), values, strict=True
        )
        if group is not None
    ]


def _pick(rows: list[dict[str, Any]], key: str, source: object) -> list[str | None]:
    names = {fold(name): name for row in rows for name in row}
    if fold(key) not in names:
        raise InputError(f"the runs of {source} have no '{key}'. {suggest(key, names.values())}")
    name = key if any(key in row for row in rows) else names[fold(key)]
    return [str(row[name]) if name in row else None for row in rows]
