"""A study over several tables: one pool of jobs, one journal and one parent run in MLflow.

It compares variants, so it fits no final models and has neither baselines nor q-values.
"""

import contextlib
import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from experiments.io.progress import Progress
from experiments.io.writing import write_text
from experiments.kinds.kind import Source
from experiments.results.across import TablesFindings, TablesOutput, write_tables_results
from experiments.results.summary import ExecutionSummary
from experiments.specs.spec import READING_KEYS, Spec
from experiments.study.conduct import check_workers
from experiments.study.growth import Parts, claim_growing, plan_key, table_and_variant
from experiments.study.identity import Identity, identify
from experiments.study.notices import noting_warnings
from experiments.study.reporting import (
    StudyObserver,
    data_input,
    logged_uri,
    shared_parameters,
    study_tags,
    variant_means,
)
from experiments.study.study_data import StudyData, measure, open_source
from orchestrator.errors import InputError, counted
from orchestrator.runtime.execution import Execution, execute
from orchestrator.runtime.jobs import Failure
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.runtime.runs import Run
from orchestrator.tracking.tracker import Tracker

log = logging.getLogger("hivesift")


def conduct_on_tables(
    spec: Spec, tracker: Tracker, out: Path | None, workers: int | None, address: str | None
) -> TablesOutput:
    """Run a study that has `tables`, or resume it. The parameters are those of `conduct`."""
    check_workers(workers)
    notices: list[str] = []
    with noting_warnings(notices):
        sources = _open_all(spec)
    if spec.baselines or spec.evidence:
        log.info("A study of several tables has no baselines and no q-values.")
    parts = Parts.of(spec, {name: source.digest for name, source in sources.items()})
    tables_digest = hashlib.sha256(json.dumps(parts.tables, sort_keys=True).encode()).hexdigest()
    identity = identify(spec, tables_digest, out)
    folder = identity.folder

    with (
        claim_growing(identity, parts, look_beside=out is None) as folder_id,
        LazyPool(address, workers, spec.execution.attempts, False) as pool,
    ):
        with noting_warnings(notices):
            tables = {
                name: measure(source, spec.by_table[name].resolved, spec.seed, pool)
                for name, source in sources.items()
            }
        spec = spec.sized_for(max(data.summary().rows for data in tables.values()))
        _begin_tracking(tracker, spec, tables, identity, folder_id, tables_digest)
        # Written early, so that an interrupted study can be resumed from its folder alone.
        write_text(folder / "spec.toml", spec.to_toml())
        execution = _run_jobs(spec, tables, folder, pool, tracker)
        if execution.repeats > spec.repeats:
            log.info("%s already holds %d repeats. All are reported.", folder, execution.repeats)
            spec = spec.model_copy(update={"repeats": execution.repeats})

        usage = ExecutionSummary(**pool.usage, jobs=execution.jobs, resumed=execution.resumed)
        output = write_tables_results(folder, spec, _findings(tables, execution, usage, notices))
        return _end_tracking(tracker, output, len(execution.runs))


def _open_all(spec: Spec) -> dict[str, Source]:
    """Read and check every table, and name all the bad ones in one message."""
    sources = {}
    faults = []
    for name, own_spec in spec.by_table.items():
        try:
            sources[name] = open_source(own_spec)
        except InputError as error:
            faults.append(f"\n  {name}: {error}")
    if faults:
        raise InputError(f"{counted(len(faults), 'table')} cannot be used:{''.join(faults)}")
    return sources


@dataclass(frozen=True)
class _Observer(StudyObserver):
    """Tells MLflow each run's table and variant, which the name of its plan joins."""

    def assembled(self, run: Run) -> None:
        table, variant = table_and_variant(run.variant)
        self.tracker.log(replace(run, variant=variant), table)


def _run_jobs(
    spec: Spec, tables: Mapping[str, StudyData], folder: Path, pool: LazyPool, tracker: Tracker
) -> Execution:
    plans = {
        plan_key(name, variant): plan
        for name, data in tables.items()
        for variant, plan in data.plans.items()
    }
    with contextlib.closing(Journal(folder)) as journal, Progress(spec.name) as progress:
        observer = _Observer(progress, tracker)
        execution = execute(
            plans, spec.repeats, journal, pool, spec.execution, observer, keep_predictions=False
        )
        if not execution.failures:
            journal.forget_steps()
    for job, cause in execution.failures:
        log.warning("Failed: %s, repeat %d, %s: %s", job.variant, job.repeat, job.role, cause)
    return execution


def _findings(
    tables: Mapping[str, StudyData],
    execution: Execution,
    usage: ExecutionSummary,
    notices: list[str],
) -> TablesFindings:
    runs: dict[str, list[Run]] = {name: [] for name in tables}
    for run in execution.runs:
        table, variant = table_and_variant(run.variant)
        runs[table].append(replace(run, variant=variant))
    failed: dict[str, list[Failure]] = {name: [] for name in tables}
    for job, cause in execution.failures:
        table, variant = table_and_variant(job.variant)
        failed[table].append(Failure(job._replace(variant=variant), cause))

    metrics = {}
    for name, data in tables.items():
        first, settings = next(iter(data.variants.items()))
        metrics[name] = data.extractions[first].table.outcome.metric_for(settings.protocol.metric)
    return TablesFindings(
        data={name: data.summary() for name, data in tables.items()},
        metrics=metrics,
        runs=runs,
        candidates={
            name: {variant: plan.candidates for variant, plan in data.plans.items()}
            for name, data in tables.items()
        },
        failed=failed,
        execution=usage,
        notices=notices,
    )


def _begin_tracking(
    tracker: Tracker,
    spec: Spec,
    tables: Mapping[str, StudyData],
    identity: Identity,
    folder_id: str,
    tables_digest: str,
) -> None:
    parameters = {
        name: {key: value for key, value in one.parameters().items() if key not in READING_KEYS}
        | {"seed": spec.seed}
        for name, one in spec.resolved.items()
    }
    source = counted(len(tables), "table")
    tracker.begin(
        identity.folder,
        spec.name,
        folder_id,
        study_tags(spec.name, identity.digest, source, tables_digest, simulated=False),
        shared_parameters(parameters),
        parameters,
        title=f"{spec.name} on {source}",
        tables={name: data_input(data) for name, data in tables.items()},
    )


def _end_tracking(tracker: Tracker, output: TablesOutput, n_runs: int) -> TablesOutput:
    summary = output.summary
    metrics = {"runs": n_runs, **variant_means(summary.variants)}
    files = [output.folder / name for name in output.files]
    problem = tracker.end("FAILED" if summary.failed else "FINISHED", metrics, files)
    return replace(output, tracking_uri=logged_uri(tracker, problem))
