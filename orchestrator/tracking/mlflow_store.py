"""The one place that talks to MLflow. Logging anything twice leaves one copy."""

import contextlib
import importlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from orchestrator.tracking.messages import BeginStudy, EndStudy, LogRun

# MLflow reads its environment as it is imported. A user may choose other retries, which by
# default go on for minutes. Telemetry is always off.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "15")
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunInfo
from mlflow.entities import Run as MlflowRun
from mlflow.exceptions import MlflowException

_PARENT_TAG = "mlflow.parentRunId"
_FOLDER_TAG = "hivesift.folder_id"
# The variant's place and the repeat, such as "2 17", by which runs sort as in `runs.csv`.
_ROW_TAG = "hivesift.row"

# These stay within MLflow's limits on a page of results, a batch, and a tag or parameter.
_RUNS_A_PAGE = 800
_METRICS_A_BATCH = 800
_PARAMETERS_A_BATCH = 100
_LONGEST_VALUE = 5000


class StoredRun(NamedTuple):
    """A finished run as MLflow holds it: its parameters and tags as `fields`, and its `metrics`."""

    fields: dict[str, str]
    metrics: dict[str, float]

    @property
    def parent_id(self) -> str | None:
        """The id of its study's run, which holds the result files."""
        return self.fields.get(_PARENT_TAG)


class _Point(NamedTuple):
    """One value of a metric. None means not measured."""

    name: str
    value: float | None
    step: int


def preload(uri: str) -> None:
    """Do the slow imports that opening this store would, without creating it."""
    if _sqlite_path(uri):
        with contextlib.suppress(ImportError):
            importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def open_client(uri: str) -> MlflowClient:
    """Return a client of the store at this address. A missing SQLite file is created."""
    path = _sqlite_path(uri)
    if path and not path.exists():
        _create_database(path)
    return MlflowClient(uri)


def _create_database(path: Path) -> None:
    # Creating the tables takes seconds. Interrupted or raced in place, it would ruin the file.
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.new")
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            MlflowClient(f"sqlite:///{scratch}/new.db").search_experiments(max_results=1)
            shutil.copyfile(Path(scratch, "new.db"), draft)
        try:
            # Unlike a rename, a link never replaces the file of a study that was quicker.
            path.hardlink_to(draft)
        except OSError:
            # Some file systems have no hard links.
            if not path.exists():
                draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _sqlite_path(uri: str) -> Path | None:
    match = re.fullmatch(r"sqlite:///([^?]+)", uri)
    return Path(match[1]).resolve() if match else None


def _is_missing_file(uri: str) -> bool:
    """Tell whether the store is a SQLite file that a client would create just by reading."""
    path = _sqlite_path(uri)
    return path is not None and not path.exists()


def all_runs(client: MlflowClient, experiment_id: str, condition: str = "") -> Iterator[MlflowRun]:
    """Yield an experiment's runs that are not deleted and meet `condition`, an MLflow filter."""
    token = None
    while True:
        page = client.search_runs(
            [experiment_id], condition, max_results=_RUNS_A_PAGE, page_token=token
        )
        yield from page
        token = page.token
        if not token:
            return


def experiment_ids(uri: str) -> dict[str, str]:
    """Return the id of each experiment in a store by its name, without MLflow's own `Default`."""
    if _is_missing_file(uri):
        return {}
    found = MlflowClient(uri).search_experiments(filter_string="name != 'Default'")
    return {experiment.name: experiment.experiment_id for experiment in found}


def finished_runs(uri: str, name: str) -> list[StoredRun]:
    """Return the finished runs of an experiment.

    Left out are failed, unfinished and deleted runs, parents, and a deleted parent's children.

    Parameters
    ----------
    uri, name
        The store's address and the experiment's name. If either is missing, there are no runs.

    Returns
    -------
    list of StoredRun
        The oldest study first, and each study in the order of its `runs.csv`.
    """
    if _is_missing_file(uri):
        return []
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(name)
    if experiment is None or experiment.lifecycle_stage == "deleted":
        return []
    runs = {run.info.run_id: run for run in all_runs(client, experiment.experiment_id)}
    parent_ids = {run.data.tags.get(_PARENT_TAG) for run in runs.values()}

    def order(run: MlflowRun) -> tuple[int, ...]:
        parent = runs.get(run.data.tags.get(_PARENT_TAG), run)
        row = run.data.tags.get(_ROW_TAG, "0 0")
        return parent.info.start_time, *map(int, row.split())

    def counts(run: MlflowRun) -> bool:
        parent_id = run.data.tags.get(_PARENT_TAG)
        is_orphan = parent_id is not None and parent_id not in runs
        is_parent = run.info.run_id in parent_ids
        return run.info.status == "FINISHED" and not is_parent and not is_orphan

    return [
        StoredRun(run.data.params | run.data.tags, run.data.metrics)
        for run in sorted(runs.values(), key=order)
        if counts(run)
    ]


def download_file(uri: str, run_id: str, name: str, folder: Path) -> None:
    """Copy a run's file into a folder, if the store has it and can hand it over."""
    with contextlib.suppress(MlflowException, OSError):
        MlflowClient(uri).download_artifacts(run_id, name, str(folder))


class StudyLog:
    """A study's parent run and its children, found again by tags when the study resumes.

    Parameters
    ----------
    client
        The store.
    study
        The study. Its parent run is opened at once.
    """

    def __init__(self, client: MlflowClient, study: BeginStudy) -> None:
        self._client = client
        self._variants = study.variants
        self._experiment = self._experiment_id(study.experiment)
        self._tags = {**study.tags, _FOLDER_TAG: uuid.UUID(study.study_id).hex}
        self._earlier = self._earlier_runs()
        # The parent is the run that has neither a variant nor a repeat.
        earlier_parent = self._earlier.pop((None, None), None)
        self._parent = earlier_parent or self._create(study.tags["study"], {})
        client.update_run(self._parent.run_id, status="RUNNING")
        self._record(self._parent, study.parameters, [])

    def log_run(self, run: LogRun) -> None:
        """Add a child run, or complete one that was interrupted. A finished one is left alone."""
        child = self._earlier.pop((run.variant, str(run.repeat)), None)
        if child and child.status == "FINISHED":
            return
        variant_place = list(self._variants).index(run.variant)
        tags = {
            "variant": run.variant,
            "repeat": str(run.repeat),
            "features": ";".join(run.features)[:_LONGEST_VALUE],
            "hivesift.format": "1" if run.older else "2",
            _ROW_TAG: f"{variant_place} {run.repeat}",
            _PARENT_TAG: self._parent.run_id,
        }
        child = child or self._create(f"{run.variant} #{run.repeat}", tags)
        points = [_Point(name, value, step=0) for name, value in run.scores.items()]
        for name, curve in run.curves.items():
            points += [_Point(name, value, step) for step, value in curve]
        self._record(child, self._variants[run.variant], points)
        self._client.set_terminated(child.run_id)

    def end(self, ending: EndStudy) -> None:
        """Close the parent run, and mark children that were left running as killed."""
        # A later step wins in MLflow, so a study that has grown shows its newest figures.
        step = int(ending.metrics.get("runs") or 0)
        points = [_Point(name, value, step) for name, value in ending.metrics.items()]
        self._record(self._parent, {}, points)
        for path in ending.files:
            self._client.log_artifact(self._parent.run_id, path)
        for leftover in self._earlier.values():
            if leftover.status == "RUNNING":
                self._client.set_terminated(leftover.run_id, "KILLED")
        self._client.set_terminated(self._parent.run_id, ending.status)

    def _earlier_runs(self) -> dict[tuple[str | None, str | None], RunInfo]:
        """Return the study's stored runs by variant and repeat, and delete any duplicates."""

        def most_complete_first(run: MlflowRun) -> tuple[bool, bool]:
            return run.info.status != "FINISHED", not run.data.params

        condition = f"tags.`{_FOLDER_TAG}` = '{self._tags[_FOLDER_TAG]}'"
        found = all_runs(self._client, self._experiment, condition)
        earlier = {}
        for run in sorted(found, key=most_complete_first):
            key = run.data.tags.get("variant"), run.data.tags.get("repeat")
            if key in earlier:
                # A request that was retried after its answer got lost has left a twin.
                self._client.delete_run(run.info.run_id)
            else:
                earlier[key] = run.info
        return earlier

    def _experiment_id(self, name: str) -> str:
        client = self._client
        if client.get_experiment_by_name(name) is None:
            path = _sqlite_path(client.tracking_uri)
            artifacts = (path.parent / "mlruns" / name).as_uri() if path else None
            # Another study may create it first.
            with contextlib.suppress(MlflowException):
                kind = {"mlflow.experimentKind": "custom_model_development"}
                return str(client.create_experiment(name, artifacts, kind))
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            raise RuntimeError(f"the experiment '{name}' could not be created")
        if experiment.lifecycle_stage == "deleted":
            raise RuntimeError(f"the experiment '{name}' is deleted; restore it or change `name`")
        return str(experiment.experiment_id)

    def _create(self, name: str, tags: Mapping[str, str]) -> RunInfo:
        created = self._client.create_run(
            self._experiment, tags={**self._tags, **tags}, run_name=name
        )
        return created.info

    def _record(
        self, run: RunInfo, parameters: Mapping[str, object], points: Sequence[_Point]
    ) -> None:
        # MLflow drops a metric that equals a stored one in every field, so the time is fixed.
        metrics = [
            Metric(point.name, point.value, run.start_time, point.step)
            for point in points
            if point.value is not None
        ]
        params = [Param(key, str(value)[:_LONGEST_VALUE]) for key, value in parameters.items()]
        while metrics or params:
            self._client.log_batch(
                run.run_id, metrics[:_METRICS_A_BATCH], params[:_PARAMETERS_A_BATCH]
            )
            del metrics[:_METRICS_A_BATCH]
            del params[:_PARAMETERS_A_BATCH]
