"""Reads the runs to compare from an output folder, a table or an MLflow experiment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from experiments.io.tables.cells import categories, numbers
from experiments.io.tables.grid import Grid, read_grid
from experiments.io.text import fold
from experiments.io.writing import unescape
from experiments.results.folder import read_identity
from experiments.results.summary import read_summary
from experiments.specs.loading import load_spec
from orchestrator.errors import InputError, suggest
from orchestrator.tracking.tracker import redact

# In a user's table, the first of these columns that it has says which rows share their folds.
_REPEAT_COLUMNS = ("repeat", "run", "fold", "seed")
# An error from a server can be a whole HTML page.
_LONGEST_CAUSE = 300


@dataclass(frozen=True)
class Observation:
    """One run, reduced to what a comparison needs.

    Attributes
    ----------
    group : str
        Its entry in the column that makes the groups.
    value : float
        Its metric. NaN if that was not measured.
    repeat : str or None
        Its repeat, if the source tells.
    study : str
        Equal for runs of the same study, wherever they were read.
    origin : str
        The study as the user knows it.
    data_hash : str or None
        None unless hivesift made the run.
    simulated : bool
        Whether it ran on made-up data.
    parameters : mapping of str to object
        Its settings by dotted key. From MLflow, all values are text.
    """

    group: str
    value: float
    repeat: str | None
    study: str
    origin: str
    data_hash: str | None = None
    simulated: bool = False
    parameters: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class FileForm:
    """How to read a user's table. What is None is worked out from the file."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read_runs(
    source: str, by: str, metric: str, tracking_uri: str, form: FileForm | None = None
) -> list[Observation]:
    """Read the runs of one source.

    Parameters
    ----------
    source : str
        An output folder or a table of runs. Failing those, the name of an MLflow experiment.
    by : str
        The column or the setting that makes the groups, such as "variant" or "search.method".
    metric : str
        The column to compare.
    tracking_uri : str
        The MLflow store.
    form : FileForm, optional
        How to read a table.

    Returns
    -------
    list of Observation
        Runs that belong to no group are left out.
    """
    path = Path(source).expanduser()
    if (path / "runs.csv").is_file():
        if read_identity(path):
            return _from_folder(path, by, metric)
        path /= "runs.csv"
    if path.is_file():
        return _from_file(path, by, metric, form or FileForm())
    return _from_mlflow(source, by, metric, tracking_uri)


def _from_file(path: Path, by: str, metric: str, form: FileForm) -> list[Observation]:
    grid = read_grid(path, metric, encoding=form.encoding, sheet=form.sheet)
    values = _numbers_in(grid, metric, form.decimal)
    group_column = grid.find(by)
    groups = _names_in(grid, group_column)
    repeats = _repeats_in(grid)
    study = str(path.resolve())

    runs = []
    for row, (group, value, repeat) in enumerate(zip(groups, values, repeats, strict=True)):
        if group is not None:
            runs.append(Observation(unescape(group), value, repeat, study, origin=str(path)))
        elif math.isfinite(value):
            raise InputError(f"{grid.place(row, group_column)}: the group is missing")
    return runs


def _from_folder(folder: Path, by: str, metric: str) -> list[Observation]:
    spec = load_spec(folder / "spec.toml")
    data = read_summary(folder).data
    settings = {
        name: variant.parameters() | {"seed": spec.seed} for name, variant in spec.resolved.items()
    }
    grid = read_grid(folder / "runs.csv", "variant")
    # A row also gets what MLflow would hold for its run, so that `by` may name any setting.
    rows = []
    for cells in grid.cells.tolist():
        row = dict(zip(grid.names, map(unescape, cells), strict=True))
        rows.append(settings.get(row["variant"], {}) | row | {"study": folder.resolve().name})
    values = _numbers_in(grid, metric, decimal=".")
    groups = _entries(rows, by, str(folder))
    study = read_identity(folder)["study"]
    return [
        Observation(
            group,
            value,
            repeat=str(row["repeat"]),
            study=study,
            origin=str(folder),
            data_hash=data.hash,
            simulated=data.simulated,
            parameters=row,
        )
        for row, group, value in zip(rows, groups, values, strict=True)
        if group is not None
    ]


def _from_mlflow(experiment: str, by: str, metric: str, uri: str) -> list[Observation]:
    # MLflow takes seconds to import, which a comparison of files should not pay.
    from orchestrator.tracking.mlflow_store import finished_runs

    store = f"MLflow at {redact(uri, uri)}"
    try:
        runs = finished_runs(uri, experiment)
    except Exception as error:  # Each kind of store raises errors of its own.
        one_line = " ".join(str(error).split())
        cause = redact(one_line, uri)[:_LONGEST_CAUSE]
        raise InputError(
            f"'{experiment}' is no file or output folder, and {store} fails: {cause}"
        ) from None
    if not runs:
        raise InputError(
            f"'{experiment}' is no file, output folder or experiment with finished runs in {store}"
        )
    rows = [row for row, _ in runs]
    values = _entries([metrics for _, metrics in runs], metric, experiment)
    groups = _entries(rows, by, experiment)
    return [
        Observation(
            group,
            math.nan if value is None else float(value),
            repeat=row.get("repeat"),
            study=row.get("hivesift.study", experiment),
            origin=row.get("study", experiment),
            data_hash=row.get("data_hash"),
            simulated=row.get("simulated") == "true",
            parameters=row,
        )
        for row, group, value in zip(rows, groups, values, strict=True)
        if group is not None
    ]


def _numbers_in(grid: Grid, name: str, decimal: str | None) -> list[float]:
    column = grid.find(name)
    # All columns are read, since together they show which decimal mark the file uses.
    values = numbers(grid, range(len(grid.names)), decimal, needed={column}).get(column)
    if values is None:
        raise InputError(f"{grid.path}, column '{name}' holds text, not numbers")
    return values.tolist()


def _names_in(grid: Grid, column: int) -> list[str | None]:
    """Return a column's cells, with one spelling for each name and None for a missing one."""
    codes, names = categories(grid.cells[:, column])
    return [names[code] if code >= 0 else None for code in codes]


def _repeats_in(grid: Grid) -> list[str | None]:
    header = [fold(name) for name in grid.names]
    for name in _REPEAT_COLUMNS:
        if name in header:
            return _names_in(grid, header.index(name))
    return [None] * len(grid.cells)


def _entries(rows: Sequence[Mapping[str, object]], key: str, source: str) -> list[str | None]:
    """Return each row's entry under a key, as text. Case matters only if two keys differ by it."""
    spellings = {fold(name): name for row in rows for name in row}
    if fold(key) not in spellings:
        hint = suggest(key, spellings.values())
        raise InputError(f"the runs of {source} have no '{key}'. {hint}")
    name = key if any(key in row for row in rows) else spellings[fold(key)]
    return [str(row[name]) if name in row else None for row in rows]
