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
from typing import Any

from orchestrator.tracking.tracker import BRIEF_RETRIES, MLFLOW_ENVIRONMENT

os.environ.update({**BRIEF_RETRIES, **os.environ, **MLFLOW_ENVIRONMENT})

from mlflow import MlflowClient
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

_PARENT = "mlflow.parentRunId"
_PAGE = _METRICS_A_BATCH = 800
_PARAMETERS_A_BATCH, _LONGEST_VALUE = 100, 5000


def preload(uri: str) -> None:
    """Do the slow imports that opening this store would, without creating it."""
    if _sqlite_path(uri):
        with contextlib.suppress(ImportError):
            importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def open_client(uri: str) -> MlflowClient:
    path = _sqlite_path(uri)
    if path and not path.exists():
        # Creating the tables takes seconds. Interrupted or raced in place, it would ruin the file.
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.new")
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                MlflowClient(f"sqlite:///{scratch}/new.db").search_experiments(max_results=1)
                shutil.copyfile(Path(scratch, "new.db"), draft)
            try:
                path.hardlink_to(draft)
            except OSError:
                if not path.exists():
                    draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return MlflowClient(uri)


def _sqlite_path(uri: str) -> Path | None:
    match = re.fullmatch(r"sqlite:///([^?]+)", uri)
    return Path(match[1]).resolve() if match else None


def all_runs(client: MlflowClient, experiment_id: str, condition: str = "") -> Iterator[Any]:
    token = None
    while True:
        page = client.search_runs([experiment_id], condition, max_results=_PAGE, page_token=token)
        yield from page
        if not (token := page.token):
            return


def experiment_ids(uri: str) -> dict[str, str]:
    if (path := _sqlite_path(uri)) and not path.exists():
        return {}
    found = MlflowClient(uri).search_experiments(filter_string="name != 'Default'")
    return {experiment.name: experiment.experiment_id for experiment in found}


def finished_runs(uri: str, name: str) -> list[tuple[dict[str, str], dict[str, float]]]:
    """The (parameters and tags, metrics) of an experiment's runs, in the order of `runs.csv`.

    Left out are failed, unfinished and deleted runs, parents, and a deleted parent's children.
    """
    if (path := _sqlite_path(uri)) and not path.exists():
        return []
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(name)
    if experiment is None or experiment.lifecycle_stage == "deleted":
        return []
    runs = {run.info.run_id: run for run in all_runs(client, experiment.experiment_id)}
    parents = {run.data.tags.get(_PARENT) for run in runs.values()}

    def order(run: Any) -> tuple[int, ...]:
        tags = run.data.tags
        started = runs.get(tags.get(_PARENT), run).info.start_time
        return started, *map(int, tags.get("hivesift.row", "0 0").split())

    return [
        (run.data.params | run.data.tags, run.data.metrics)
        for key, run in sorted(runs.items(), key=lambda item: order(item[1]))
        if run.info.status == "FINISHED"
        and key not in parents
        and run.data.tags.get(_PARENT, key) in runs
    ]


class StudyLog:
    """A study's parent run and its children, found again by tags when the study resumes."""

    def __init__(
        self,
        client: MlflowClient,
        experiment: str,
        study_id: str,
        tags: Mapping[str, str],
        parameters: Mapping[str, Any],
        variants: Mapping[str, Mapping[str, Any]],
    ) -> None:
        self._client, self._variants = client, variants
        self._experiment = self._experiment_id(experiment)
        self._tags = {**tags, "hivesift.folder_id": uuid.UUID(study_id).hex}
        condition = f"tags.`hivesift.folder_id` = '{self._tags['hivesift.folder_id']}'"
        self._known: dict[tuple[str | None, str | None], Any] = {}
        found = all_runs(client, self._experiment, condition)
        for run in sorted(
            found, key=lambda run: (run.info.status != "FINISHED", not run.data.params)
        ):
            key = run.data.tags.get("variant"), run.data.tags.get("repeat")
            # A request that was retried after its answer got lost has left a twin.
            if self._known.setdefault(key, run.info) is not run.info:
                client.delete_run(run.info.run_id)
        self._parent = self._known.pop((None, None), None) or self._create(tags["study"], {})
        client.update_run(self._parent.run_id, status="RUNNING")
        self._record(self._parent, parameters, [])

    def child(
        self,
        variant: str,
        repeat: int,
        scores: Mapping[str, float | None],
        features: Sequence[str],
        curves: Mapping[str, Sequence[tuple[int, float]]],
    ) -> None:
        run = self._known.pop((variant, str(repeat)), None)
        if run and run.status == "FINISHED":
            return
        tags = {
            "variant": variant,
            "repeat": str(repeat),
            "features": ";".join(features)[:_LONGEST_VALUE],
            "hivesift.row": f"{list(self._variants).index(variant)} {repeat}",
            _PARENT: self._parent.run_id,
        }
        run = run or self._create(f"{variant} #{repeat}", tags)
        points = [(name, value, 0) for name, value in scores.items()]
        points += [(name, value, step) for name, curve in curves.items() for step, value in curve]
        self._record(run, self._variants[variant], points)
        self._client.set_terminated(run.run_id)

    def end(self, status: str, metrics: Mapping[str, float | None], files: Sequence[str]) -> None:
        # A later step wins in MLflow, so a study that has grown shows its newest figures.
        step = int(metrics.get("runs") or 0)
        self._record(self._parent, {}, [(name, value, step) for name, value in metrics.items()])
        for path in files:
            self._client.log_artifact(self._parent.run_id, path)
        for leftover in self._known.values():
            if leftover.status == "RUNNING":
                self._client.set_terminated(leftover.run_id, "KILLED")
        self._client.set_terminated(self._parent.run_id, status)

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

    def _create(self, name: str, tags: Mapping[str, str]) -> Any:
        created = self._client.create_run(
            self._experiment, tags={**self._tags, **tags}, run_name=name
        )
        return created.info

    def _record(
        self, run: Any, parameters: Mapping[str, Any], points: list[tuple[str, Any, int]]
    ) -> None:
        # MLflow drops a metric that equals a stored one in every field, so the time is fixed.
        metrics = [Metric(key, v, run.start_time, step) for key, v, step in points if v is not None]
        params = [Param(key, str(value)[:_LONGEST_VALUE]) for key, value in parameters.items()]
        while metrics or params:
            self._client.log_batch(
                run.run_id, metrics[:_METRICS_A_BATCH], params[:_PARAMETERS_A_BATCH]
            )
            del metrics[:_METRICS_A_BATCH], params[:_PARAMETERS_A_BATCH]
