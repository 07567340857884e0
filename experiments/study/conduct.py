"""One study from spec to files: data, plans, jobs, final models, results."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.io.progress import Progress, duration
from experiments.io.writing import write_text
from experiments.results.folder import RESULT_FILES, claim
from experiments.results.write import Study, write_results
from experiments.specs.spec import Spec
from experiments.study.final_models import fit_final_models
from experiments.study.study_data import Material, open_material
from orchestrator.errors import InputError
from orchestrator.runtime.execution import Outcome, execute
from orchestrator.runtime.jobs import Plan
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.tracking.tracker import Tracker, redact
from orchestrator.version import __version__

log = logging.getLogger("hivesift")

_LONG_S = 60


def conduct(
    spec: Spec, tracker: Tracker, out: Path | None, workers: int | None, address: str | None
) -> Study:
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, got {workers}")
    with _warnings() as notices:
        material = open_material(spec)
    digest = spec.digest(material.digest)
    folder = out or Path("results", f"{spec.name}-{digest[:8]}")
    gpus = any(variant.classifier.model == "cnn" for variant in spec.resolved.values())

    with (
        claim(folder, digest) as folder_id,
        LazyPool(address, workers, spec.execution.attempts, gpus) as pool,
        ThreadPoolExecutor(1) as meanwhile,
    ):
        plans = material.plans(pool)
        _begin_tracking(tracker, spec, material.describe(), folder, folder_id)
        outcome = _work(folder, material, plans, pool, tracker)
        # Ray takes over a second to stop, and spends it waiting.
        stopping = meanwhile.submit(pool.close)
        if (repeats := max((run.repeat + 1 for run in outcome.runs), default=0)) > spec.repeats:
            log.info("%s already holds %d repeats. All are kept and reported.", folder, repeats)
            spec = spec.model_copy(update={"repeats": repeats})
        study = write_results(folder, spec, material, plans, outcome, pool.usage, notices)
        figures = {f"anova_{key}": study.summary["anova"][key] for key in ("f", "p")}
        problem = tracker.end(
            "FAILED" if outcome.failures else "FINISHED",
            figures | {"runs": len(study.runs)},
            [folder / name for name in RESULT_FILES],
        )
        stopping.result()

    shown = redact(tracker.uri, tracker.uri)
    if not problem:
        return replace(study, tracking_uri=shown)
    log.warning(
        "The results are complete, but MLflow at %s is not (%s). "
        "Run the same command again to fill it in.",
        shown,
        problem,
    )
    return study


def _work(
    folder: Path,
    material: Material,
    plans: dict[str, Plan],
    pool: LazyPool,
    tracker: Tracker,
) -> Outcome:
    spec = material.spec
    if not (folder / "spec.toml").exists():
        write_text(folder / "spec.toml", spec.to_toml())
    title = spec.name + " (simulated data)" * (spec.data.source == "simulated")
    with contextlib.closing(Journal(folder)) as journal, Progress(title) as progress:
        outcome = execute(
            plans, spec.repeats, journal, pool, spec.execution, tracker.log, progress, _announce
        )
        if not outcome.failures:
            journal.forget_steps()
    fit_final_models(folder, material, plans, outcome, pool)
    for job, cause in outcome.failures:
        repeat = f", repeat {job.repeat}" * (job.repeat >= 0)
        log.warning("Failed: %s%s, %s: %s", job.variant, repeat, job.role, cause)
    return outcome


@contextlib.contextmanager
def _warnings() -> Iterator[list[str]]:
    """Collect the warnings about the data, for the report."""
    found: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield found
    finally:
        log.removeFilter(note)


def _announce(seconds: float, workers: int) -> None:
    if seconds > _LONG_S:
        log.info(
            "Estimated time: up to %s with --workers %d, less where searches stop early. "
            "You can interrupt it; the same command carries on.",
            duration(seconds),
            workers,
        )


def _begin_tracking(
    tracker: Tracker, spec: Spec, data: dict[str, Any], folder: Path, folder_id: str
) -> None:
    digest = spec.digest(data["hash"])
    tags = {
        "study": f"{spec.name}-{digest[:8]}" + " (simulated)" * data["simulated"],
        "hivesift.study": digest,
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
    tracker.begin(folder, spec.name, folder_id, tags, shared, variants)
