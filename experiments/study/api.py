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
from experiments.specs.spec import load_spec
from experiments.study.conduct import conduct
from orchestrator.tracking.tracker import Tracker


@dataclass(frozen=True)
class StudyResult:
    runs: pd.DataFrame
    """As `runs.csv`."""
    features: pd.DataFrame
    """As `features.csv`."""
    summary: dict[str, Any]
    """As `summary.json`. Its `failed` lists any jobs that failed."""
    folder: Path


def run_study(
    experiment: str | Path,
    data: str | Path | pd.DataFrame | None = None,
    *,
    label: str | None = None,
    group: str | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    only: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> StudyResult:
    """Do what `hivesift run` does, and return its tables. Bad input raises `InputError`.

    `settings` maps dotted keys to values, like `--set`.
    """
    if isinstance(data, pd.DataFrame):
        text = data.to_csv(index=False, lineterminator="\n")
        digest = hashlib.sha256(text.encode()).hexdigest()
        data = cache_folder() / "frames" / f"frame-{digest[:16]}.csv"
        write_text(data, text)
    named = {"data.source": data and str(data), "data.label": label, "data.group": group}
    given = named | {"repeats": repeats, "seed": seed}
    changes = {**(settings or {}), **{key: v for key, v in given.items() if v is not None}}
    spec = load_spec(experiment, changes, [only] if isinstance(only, str) else only)
    with Tracker(tracking_uri) as tracker:
        study = conduct(spec, tracker, Path(out) if out else None, workers, address)
    simulated = study.summary["data"]["simulated"]
    runs, features = (
        pd.DataFrame(rows[1:], columns=rows[0])
        for rows in (run_rows(study.runs, simulated), feature_rows(study.frequencies, simulated))
    )
    runs["features"] = runs["features"].map(";".join)
    return StudyResult(runs, features, study.summary, study.folder)
