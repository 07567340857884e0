"""A whole study from Python."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.io.cache import cache_folder
from experiments.io.writing import write_text
from experiments.results.folder import feature_rows, run_rows
from experiments.specs.loading import load_spec
from experiments.study.conduct import conduct
from orchestrator.scoring.outcome import Task
from orchestrator.tracking.tracker import Tracker


@dataclass(frozen=True)
class StudyResult:
    """The results of `run_study`.

    Attributes
    ----------
    runs : DataFrame
        As `runs.csv`: a row for each variant and repeat.
    features : DataFrame
        As `features.csv`: how often each variant chose each feature, and its evidence.
    summary : dict
        As `summary.json`. Its `failed` lists any jobs that failed.
    folder : Path
        The output folder, with the report and the final models.
    """

    runs: pd.DataFrame
    features: pd.DataFrame
    summary: dict[str, Any]
    folder: Path


def run_study(
    experiment: str | Path,
    data: str | Path | pd.DataFrame | None = None,
    *,
    label: str | None = None,
    group: str | None = None,
    task: Task | None = None,
    keep: Sequence[str] = (),
    repeats: int | None = None,
    seed: int | None = None,
    only: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> StudyResult:
    """Run a study or resume it, as `hivesift run` does.

    Parameters
    ----------
    experiment : str or Path
        The name of a built-in study, or the path of a spec.
    data : str, Path or DataFrame, optional
        A table, a folder of records, a database's name or "simulated". By default the spec's.
    label : str, optional
        Of a table: the column to predict.
    group : str, optional
        Of a table: the column that says whose row it is.
    task : {"classification", "regression"}, optional
        Of a table: whether the label is a class or a number. By default it is guessed.
    keep : sequence of str, optional
        The features that every subset must have, by name or shell pattern.
    repeats : int, optional
        Runs of each variant. By default the spec's.
    seed : int, optional
        The seed of the study. By default the spec's.
    only : sequence of str, optional
        The variants to run. By default all.
    settings : mapping, optional
        Values by dotted key, like `--set`.
    out : str or Path, optional
        The output folder. By default `results/NAME-HASH`.
    workers : int, optional
        The most Ray workers. By default one for each free CPU.
    address : str, optional
        A Ray cluster to join. A Ray that this process already runs is used as it is.
    tracking_uri : str, optional
        The MLflow store. By default `MLFLOW_TRACKING_URI`, or else `sqlite:///mlflow.db`.

    Returns
    -------
    StudyResult

    Raises
    ------
    InputError
        If the spec or the data cannot be used.
    """
    source = _as_file(data) if isinstance(data, pd.DataFrame) else data
    arguments = {
        "data.source": source and str(source),
        "data.label": label,
        "data.group": group,
        "data.task": task,
        "search.keep": ([keep] if isinstance(keep, str) else list(keep)) or None,
        "repeats": repeats,
        "seed": seed,
    }
    changes = dict(settings or {})
    changes |= {key: value for key, value in arguments.items() if value is not None}
    spec = load_spec(experiment, changes, [only] if isinstance(only, str) else only)
    with Tracker(tracking_uri) as tracker:
        study = conduct(spec, tracker, Path(out) if out else None, workers, address)

    simulated = study.summary.data.simulated
    runs = _as_frame(run_rows(study.runs, simulated))
    runs["features"] = runs["features"].map(";".join)
    features = _as_frame(feature_rows(study.features, simulated))
    return StudyResult(runs, features, study.summary.as_json(), study.folder)


def _as_file(frame: pd.DataFrame) -> Path:
    """Keep a data frame as a CSV file, so that it is read like any table and its spec can rerun."""
    text = frame.to_csv(index=False, lineterminator="\n")
    digest = hashlib.sha256(text.encode()).hexdigest()
    path = cache_folder() / "frames" / f"frame-{digest[:16]}.csv"
    write_text(path, text)
    return path


def _as_frame(rows: Sequence[Sequence[object]]) -> pd.DataFrame:
    return pd.DataFrame(rows[1:], columns=rows[0])
