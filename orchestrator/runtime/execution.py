"""Carries out the plans of a study: runs what the journal lacks, and assembles each repeat."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from orchestrator.runtime.jobs import Cost, Job, Plans, estimate
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.pool import Pool, Task
from orchestrator.runtime.runs import Run
from orchestrator.runtime.scheduler import Scheduler, journal_key
from orchestrator.runtime.settings import ExecutionSettings

# A timing trial that hangs must not hold up the study, even if its jobs have no time limit.
_TRIAL_LIMIT_S = 120


class Failure(NamedTuple):
    """A job that was given up, and why."""

    job: Job
    cause: str


@dataclass(frozen=True)
class Execution:
    """What came of a study's jobs.

    Attributes
    ----------
    repeats
        How many were asked for, and any further ones that the journal held whole.
    jobs, resumed
        How many jobs the study has, and how many of them the journal already held.
    runs
        The repeats whose jobs all finished, by variant and then by repeat.
    failures
        The jobs that did not.
    """

    repeats: int
    jobs: int
    resumed: int
    runs: list[Run]
    failures: list[Failure]


class Observer(Protocol):
    """Is told how a study is getting on."""

    def estimated(self, seconds: float, workers: int) -> None:
        """The remaining jobs should take at most this long with this many workers."""

    def advanced(self, done: int, total: int) -> None:
        """This many of the jobs that the journal lacked have ended."""

    def assembled(self, run: Run) -> None:
        """A repeat is complete, whether it was resumed or has just finished."""


def execute(
    plans: Plans,
    repeats: int,
    journal: Journal,
    pool: Callable[[], Pool],
    settings: ExecutionSettings,
    observer: Observer,
    keep_predictions: bool = True,
) -> Execution:
    """Run the jobs of a study that are not in its journal yet.

    Parameters
    ----------
    plans
        The plan of each variant.
    repeats
        How many repeats to run. Further ones that the journal holds whole are kept too.
    journal
        Supplies finished jobs, and takes each new one as it ends.
    pool
        Starts the workers. It is called only if there is work for them.
    settings
        Placement and time limits.
    observer
        Is told of progress, and of each run.
    keep_predictions
        Whether the runs keep their held-out predictions, which are most of their memory.

    Returns
    -------
    Execution
    """

    def unfinished(jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if journal_key(plans, job) not in journal]

    def assemble(variant: str, repeat: int) -> None:
        run = run_from_journal(plans, journal, variant, repeat)
        runs.append(run if keep_predictions else replace(run, predictions=None))
        observer.assembled(runs[-1])

    while not unfinished(_jobs_of(plans, repeats)):
        repeats += 1
    jobs = [job for repeat in range(repeats) for job in _jobs_of(plans, repeat)]
    to_do = unfinished(jobs)
    runs: list[Run] = []
    failures: list[Failure] = []

    # A run is assembled as soon as it lacks no job, so that MLflow fills while the study runs.
    lacking = Counter((job.variant, job.repeat) for job in to_do)
    for variant, repeat in dict.fromkeys((job.variant, job.repeat) for job in jobs):
        if not lacking[variant, repeat]:
            assemble(variant, repeat)
    if to_do:
        workers = pool()
        workers.share(plans)
        costs = _estimate(plans, to_do, workers, settings.job_timeout_s or _TRIAL_LIMIT_S)
        worker_s = sum(cost.seconds for job in to_do if (cost := costs[job.variant]))
        observer.estimated(worker_s / workers.capacity, workers.capacity)
        observer.advanced(0, len(to_do))
        scheduler = Scheduler(workers, plans, costs, journal, settings)
        for done, (job, cause) in enumerate(scheduler.run(to_do), start=1):
            if cause is None:
                lacking[job.variant, job.repeat] -= 1
                if not lacking[job.variant, job.repeat]:
                    assemble(job.variant, job.repeat)
            else:
                failures.append(Failure(job, cause))
            observer.advanced(done, len(to_do))

    place = {variant: place for place, variant in enumerate(plans)}
    runs.sort(key=lambda run: (place[run.variant], run.repeat))
    return Execution(repeats, len(jobs), len(jobs) - len(to_do), runs, sorted(failures))


def run_from_journal(plans: Plans, journal: Journal, variant: str, repeat: int) -> Run:
    """Read the results of one repeat's jobs from the journal, and have its plan combine them."""
    plan = plans[variant]
    results = {}
    seconds = 0.0
    older = False
    for role in plan.roles:
        key = journal_key(plans, Job(variant, repeat, role))
        results[role], job_seconds = journal.result(key, plan.result_type(role))
        seconds += job_seconds
        older |= journal.is_older(key)
    run = plan.assemble(variant, repeat, results)
    scores = {name: _as_stored(value) for name, value in run.scores.items()}
    return replace(run, scores=scores, seconds=round(seconds, 3), older=older)


def _jobs_of(plans: Plans, repeat: int) -> list[Job]:
    return [Job(variant, repeat, role) for variant, plan in plans.items() for role in plan.roles]


def _estimate(plans: Plans, jobs: list[Job], pool: Pool, limit_s: float) -> dict[str, Cost | None]:
    """Return the cost of a job of each variant, from one trial for each cost class.

    A trial that fails gives None, and leaves it to the jobs to report the cause.
    """
    class_of = {job.variant: plans[job.variant].cost_class for job in jobs}
    example_of = {cost_class: variant for variant, cost_class in class_of.items()}
    trials = [
        Task(estimate, (variant,), cost_class, limit_s)
        for cost_class, variant in example_of.items()
    ]
    costs = {task.ticket: task.value for task in pool.stream(trials)}
    return {variant: costs[cost_class] for variant, cost_class in class_of.items()}


def _as_stored(score: float | None) -> float | None:
    """Round to the digits of `runs.csv`, so that the file and MLflow hold the same figures."""
    if isinstance(score, float):
        return float(f"{score:.12g}") if math.isfinite(score) else None
    return score
