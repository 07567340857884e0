"""One study from spec to files: data, plans, jobs, statistics."""

import contextlib
import functools
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.final_models import fit_final_models
from experiments.folder import RESULT_FILES, claim, write_results
from experiments.material import Material, open_material
from experiments.progress import Progress, duration
from experiments.spec import Spec
from experiments.statistics.selection import frequencies
from experiments.summary import summarise
from experiments.writing import write_text
from orchestrator import cluster, tracking
from orchestrator.errors import InputError
from orchestrator.execution import execute
from orchestrator.jobs import Run
from orchestrator.journal import Journal
from orchestrator.pool import Pool
from orchestrator.version import __version__

log = logging.getLogger("hivesift")

_LONG_S = 60


@dataclass(frozen=True)
class Study:
    folder: Path
    runs: list[Run]
    frequencies: dict[str, dict[str, float]]
    summary: dict[str, Any]
    tracking_uri: str | None
    """Without credentials. None if logging failed."""


def conduct(
    spec: Spec,
    out: Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> Study:
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, got {workers}")
    material = open_material(spec)
    digest = spec.digest(material.digest)
    folder = out or Path("results", f"{spec.name}-{digest[:8]}")
    uri = tracking.tracking_uri(tracking_uri)
    with claim(folder, digest) as folder_id:
        tracker = tracking.Tracker(uri, folder)
        try:
            runs, shares, summary = _work(
                spec, material, folder, folder_id, tracker, workers, address
            )
        except BaseException:
            tracker.close(wait=False)
            raise
        if problem := tracker.close():
            log.warning(
                "The results are complete, but MLflow at %s is not (%s). "
                "Run the same command again to fill it in.",
                tracking.redact(uri, uri),
                problem,
            )
    return Study(folder, runs, shares, summary, None if problem else tracking.redact(uri, uri))


def _work(
    spec: Spec,
    material: Material,
    folder: Path,
    folder_id: str,
    tracker: tracking.Tracker,
    workers: int | None,
    address: str | None,
) -> tuple[list[Run], dict[str, dict[str, float]], dict[str, Any]]:
    execution = {"workers": 0, "nodes": 0}
    with contextlib.ExitStack() as stack:

        @functools.cache
        def pool() -> Pool:
            """Ray starts only when there is work for it."""
            ray = stack.enter_context(cluster.connect(address, workers))
            if any(variant.classifier.model == "cnn" for variant in spec.resolved.values()):
                ray.prefer_gpus()
            started = stack.enter_context(contextlib.closing(Pool(ray, spec.execution.attempts)))
            stack.callback(
                lambda: execution.update(workers=started.peak_size, nodes=len(started.nodes))
            )
            return started

        plans = material.plans(pool)
        data = material.describe()
        if not (folder / "spec.toml").exists():
            write_text(folder / "spec.toml", spec.to_toml())
        _begin_tracking(tracker, spec, data, folder_id)
        journal = stack.enter_context(contextlib.closing(Journal(folder)))
        with Progress(spec.name + " (simulated data)" * data["simulated"]) as progress:
            outcome = execute(
                plans, spec.repeats, journal, pool, spec.execution, tracker.log, progress, _announce
            )
        if not outcome.failures:
            journal.forget_steps()
        fit_final_models(folder, material, plans, outcome, pool)

    if (repeats := max((run.repeat + 1 for run in outcome.runs), default=0)) > spec.repeats:
        log.info("%s already holds %d repeats. All are kept and reported.", folder, repeats)
        spec = spec.model_copy(update={"repeats": repeats})
    for job, cause in outcome.failures:
        repeat = f", repeat {job.repeat}" * (job.repeat >= 0)
        log.warning("Failed: %s%s, %s: %s", job.variant, repeat, job.role, cause)
    candidates = {name: plan.candidates for name, plan in plans.items()}
    summary = summarise(spec, data, candidates, outcome, execution)
    shares = {
        name: frequencies([run.features for run in outcome.runs if run.variant == name], names)
        for name, names in candidates.items()
    }
    write_results(folder, spec, outcome.runs, shares, summary)
    figures = {f"anova_{key}": summary["anova"][key] for key in ("f", "p")}
    status = "FAILED" if outcome.failures else "FINISHED"
    tracker.end(status, figures | {"runs": len(outcome.runs)}, [folder / n for n in RESULT_FILES])
    return outcome.runs, shares, summary


def _announce(seconds: float, workers: int) -> None:
    if seconds > _LONG_S:
        log.info(
            "Estimated time: up to %s with --workers %d, less where searches stop early. "
            "You can interrupt it; the same command carries on.",
            duration(seconds),
            workers,
        )


def _begin_tracking(
    tracker: tracking.Tracker, spec: Spec, data: dict[str, Any], folder_id: str
) -> None:
    tags = {
        "study": f"{spec.name}-{spec.digest(data['hash'])[:8]}"
        + " (simulated)" * data["simulated"],
        "hivesift.study": spec.digest(data["hash"]),
        "data": data["name"],
        "data_hash": data["hash"],
        "simulated": str(data["simulated"]).lower(),
        "hivesift.version": __version__,
    }
    seed = {"seed": spec.seed}
    variants = {name: variant.parameters() | seed for name, variant in spec.resolved.items()}
    shared = {
        key: value
        for key, value in next(iter(variants.values())).items()
        if all(other.get(key) == value for other in variants.values())
    }
    tracker.begin(spec.name, folder_id, tags, shared, variants)
