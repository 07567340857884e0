"""Fits each variant's final model on all rows, unless the folder already has it."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from experiments.results.model_files import load_model, model_path, save_model
from experiments.study.study_data import Material
from orchestrator.errors import InputError
from orchestrator.runtime.execution import Outcome
from orchestrator.runtime.jobs import Job, Plan, final_model
from orchestrator.runtime.pool import Pool, Task


def fit_final_models(
    folder: Path,
    material: Material,
    plans: Mapping[str, Plan],
    outcome: Outcome,
    pool: Callable[[], Pool],
) -> None:
    """A model that cannot be fitted joins the outcome's failures."""
    tasks = []
    for name, plan in plans.items():
        runs = [replace(run, curves={}) for run in outcome.runs if run.variant == name]
        basis = [plan.digest, [run.repeat for run in runs]]
        with contextlib.suppress(InputError):
            if not runs or load_model(model_path(folder, name)).about.get("basis") == basis:
                continue
        tasks.append(
            Task(final_model, (name, runs), (name, basis), material.spec.execution.job_timeout_s)
        )
    if not tasks:
        return
    pool().share(plans)
    for task in pool().stream(tasks):
        name, basis = task.ticket
        if task.error:
            outcome.failures.append((Job(name, -1, "final model"), task.error))
            continue
        extraction, data = material.extractions[name], material.spec.resolved[name].data
        settings = {key: value for key, value in data.in_use().items() if key != "source"}
        task.value.about.update(
            basis=basis,
            data=settings,
            classes=extraction.table.classes,
            extras=extraction.extras,
            simulated=data.source == "simulated",
        )
        save_model(model_path(folder, name), task.value)
