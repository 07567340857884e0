"""Carries out the plans of a study: what the journal lacks is run, and each repeat assembled."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from orchestrator.runtime.jobs import Cost, Job, Plan, Run, estimate
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.pool import Pool, Task
from orchestrator.runtime.scheduler import Scheduler, journal_key
from orchestrator.settings import ExecutionSettings

_TRIAL_LIMIT_S = 120


@dataclass
class Outcome:
    jobs: int
    resumed: int
    runs: list[Run] = field(default_factory=list)
    failures: list[tuple[Job, str]] = field(default_factory=list)


def execute(
    plans: Mapping[str, Plan],
    repeats: int,
    journal: Journal,
    pool: Callable[[], Pool],
    settings: ExecutionSettings,
    on_run: Callable[[Run], None],
    on_progress: Callable[[int, int], None],
    on_estimate: Callable[[float, int], None],
) -> Outcome:
    """Run `repeats` repeats. Further ones that the journal holds whole are kept too.

    `pool` is called only if there is work. `on_progress` gets the jobs done and those to do,
    and `on_estimate` the seconds that those should take with the workers assumed.
    """

    def jobs_of(repeat: int) -> list[Job]:
        return [Job(name, repeat, role) for name, plan in plans.items() for role in plan.roles]

    def unfinished(jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if journal_key(plans, job) not in journal]

    def assemble(variant: str, repeat: int) -> None:
        outcome.runs.append(assemble_run(plans, journal, variant, repeat))
        on_run(outcome.runs[-1])

    while not unfinished(jobs_of(repeats)):
        repeats += 1
    jobs = [job for repeat in range(repeats) for job in jobs_of(repeat)]
    to_do = unfinished(jobs)
    outcome = Outcome(len(jobs), len(jobs) - len(to_do))
    lacking = Counter(job[:2] for job in to_do)
    for row in dict.fromkeys(job[:2] for job in jobs):
        if not lacking[row]:
            assemble(*row)
    if to_do:
        pool().share(plans)
        costs = _estimate(plans, to_do, pool(), settings.job_timeout_s or _TRIAL_LIMIT_S)
        worker_s = sum(cost.seconds for job in to_do if (cost := costs[job.variant]))
        on_estimate(worker_s / pool().capacity, pool().capacity)
        scheduler = Scheduler(pool(), plans, costs, journal, settings)
        on_progress(0, len(to_do))
        for done, (job, cause) in enumerate(scheduler.run(to_do), start=1):
            if cause is not None:
                outcome.failures.append((job, cause))
            else:
                lacking[job[:2]] -= 1
                if not lacking[job[:2]]:
                    assemble(*job[:2])
            on_progress(done, len(to_do))
    order = {name: place for place, name in enumerate(plans)}
    outcome.runs.sort(key=lambda run: (order[run.variant], run.repeat))
    outcome.failures.sort()
    return outcome


def _estimate(
    plans: Mapping[str, Plan], jobs: list[Job], pool: Pool, limit_s: float
) -> dict[str, Cost | None]:
    """By variant. A trial that fails gives None, and leaves it to the jobs to report the cause."""
    classes = {name: plans[name].cost_class for name in dict.fromkeys(job.variant for job in jobs)}
    samples = {cost_class: name for name, cost_class in classes.items()}
    trials = [Task(estimate, (name,), cost_class, limit_s) for cost_class, name in samples.items()]
    costs = {task.ticket: task.value for task in pool.stream(trials)}
    return {name: costs[cost_class] for name, cost_class in classes.items()}


def assemble_run(plans: Mapping[str, Plan], journal: Journal, variant: str, repeat: int) -> Run:
    entries = {
        role: journal.result(journal_key(plans, Job(variant, repeat, role)))
        for role in plans[variant].roles
    }
    run = plans[variant].assemble(variant, repeat, {role: e[0] for role, e in entries.items()})
    scores = {name: _as_stored(value) for name, value in run.scores.items()}
    return replace(run, scores=scores, seconds=round(sum(e[1] for e in entries.values()), 3))


def _as_stored(score: float | None) -> float | None:
    """To the digits of `runs.csv`, so that the file and MLflow hold the very same figures."""
    if isinstance(score, float):
        return float(f"{score:.12g}") if math.isfinite(score) else None
    return score
