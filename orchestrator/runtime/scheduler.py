"""Places jobs on the pool: whole inside a worker, or split into steps that the driver steers."""

import math
import time
import zlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from orchestrator.runtime.jobs import Cost, Job, Plans, Step, Work, run_step, run_whole
from orchestrator.runtime.journal import Journal, StepKey
from orchestrator.runtime.placement import runs_whole
from orchestrator.runtime.pool import Pool, Task
from orchestrator.runtime.settings import ExecutionSettings

# A second job for each worker keeps it busy while the driver handles the first one's result.
_JOBS_A_WORKER = 2

_DIGEST_LENGTH = 12


def journal_key(plans: Plans, job: Job) -> str:
    """Return the name of a job in the journal, such as `ga/0/outer-3/199c718b602d`."""
    return f"{job.variant}/{job.repeat}/{job.role}/{plans[job.variant].digest[:_DIGEST_LENGTH]}"


def outdated_variants(plans: Plans, journal: Journal) -> list[str]:
    """Return the variants whose finished jobs were all done on other values, or another way."""
    digests = defaultdict(set)
    for key in journal:
        variant, *_, digest = key.rsplit("/", 3)
        digests[variant].add(digest)
    return [
        variant
        for variant, plan in plans.items()
        if variant in digests and plan.digest[:_DIGEST_LENGTH] not in digests[variant]
    ]


@dataclass(eq=False)
class _ActiveJob:
    """A job that has started and not ended."""

    job: Job
    key: str
    seconds: float = 0.0
    # The rest is for a split job: its generator, and the step that it is waiting for.
    work: Work[Any] | None = None
    step_number: int = 0
    step_check: int = 0
    parts: list[Task] = field(default_factory=list)
    pending_parts: int = 0

    @property
    def step_key(self) -> StepKey:
        return StepKey(self.key, self.step_number, self.step_check)


class Scheduler:
    """Keeps the workers supplied with jobs and steps, and journals what they return.

    Parameters
    ----------
    pool, plans
        The workers, and the plans that have been shared with them.
    costs
        The estimated cost of a job of each variant, or None where it is unknown.
    journal
        Takes each result, and supplies the steps that an earlier run did.
    settings
        The placement and the time limit.
    """

    def __init__(
        self,
        pool: Pool,
        plans: Plans,
        costs: Mapping[str, Cost | None],
        journal: Journal,
        settings: ExecutionSettings,
    ) -> None:
        self._pool = pool
        self._plans = plans
        self._costs = costs
        self._journal = journal
        self._settings = settings
        self._ended: list[tuple[Job, str | None]] = []
        self._unfinished = 0
        self._active = 0
        # The most items that a step has had: how many workers one job could keep busy.
        self._widest_step = 1

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, str | None]]:
        """Run the jobs. Yield each one as it ends, with the cause if it failed."""
        waiting = deque(jobs)
        self._unfinished = len(waiting)
        while self._unfinished:
            while waiting and self._active < _JOBS_A_WORKER * max(self._pool.size, 1):
                self._start(waiting.popleft())
            self._pool.plenty = len(waiting) > self._pool.size
            self._pool.demand = self._unfinished * self._widest_step
            if self._active:
                for task in self._pool.collect():
                    self._receive(task)
            yield from self._ended
            self._ended.clear()

    def _start(self, job: Job) -> None:
        active = _ActiveJob(job, journal_key(self._plans, job))
        self._active += 1
        if self._runs_whole(active):
            self._pool.submit(Task(run_whole, (job,), active, self._settings.job_timeout_s))
        else:
            active.work = self._plans[job.variant].work(job.repeat, job.role)
            self._advance(active, None)

    def _runs_whole(self, active: _ActiveJob) -> bool:
        if self._settings.placement != "auto":
            return self._settings.placement == "whole"
        # Only a split job can reuse the steps of an earlier run.
        if self._journal.has_steps(active.key):
            return False
        return runs_whole(self._costs[active.job.variant], self._unfinished, self._pool.size)

    def _advance(self, active: _ActiveJob, results: Any) -> None:
        """Resume a split job, replaying what the journal has, until it needs the workers."""
        assert active.work is not None
        while True:
            started = time.perf_counter()
            try:
                step = active.work.send(results)
            except StopIteration as finished:
                return self._finish(active, finished.value)
            except Exception as error:
                # A user's searcher can raise anything. That ends its job, not the study.
                return self._end(active, f"{type(error).__name__}: {error}")
            active.seconds += time.perf_counter() - started
            active.step_number += 1
            active.step_check = _checksum(step)
            replayed = self._journal.replay(active.step_key, step.method)
            if replayed is None:
                return self._scatter(active, step)
            results, seconds = replayed
            active.seconds += seconds

    def _scatter(self, active: _ActiveJob, step: Step) -> None:
        """Divide a step's items among this job's share of the workers."""
        limit_s = self._settings.job_timeout_s
        if limit_s is not None:
            limit_s -= active.seconds
            if limit_s <= 0:
                return self._end(active, "it passed its time limit")
        n_items = len(step.items)
        self._widest_step = max(self._widest_step, n_items)
        sharing_jobs = 1 if self._settings.placement == "split" else self._unfinished
        n_parts = min(n_items, max(1, math.ceil(self._pool.size / sharing_jobs)))
        edges = [n_items * part // n_parts for part in range(n_parts + 1)]
        pieces = [step._replace(items=step.items[start:end]) for start, end in pairwise(edges)]
        variant = active.job.variant
        active.parts = [Task(run_step, (variant, piece), active, limit_s) for piece in pieces]
        active.pending_parts = n_parts
        for task in active.parts:
            self._pool.submit(task)

    def _receive(self, task: Task) -> None:
        active: _ActiveJob = task.ticket
        if active.work is not None:
            active.pending_parts -= 1
            if not active.pending_parts:
                self._gather(active)
        elif task.error:
            self._end(active, task.error)
        else:
            result, active.seconds = task.value
            self._finish(active, result)

    def _gather(self, active: _ActiveJob) -> None:
        """Join the parts of a step that has ended, and carry the job on."""
        if errors := [part.error for part in active.parts if part.error]:
            return self._end(active, errors[0])
        results = []
        seconds = 0.0
        for part in active.parts:
            part_results, part_seconds = part.value
            results += part_results
            seconds += part_seconds
        active.parts = []
        active.seconds += seconds
        self._journal.note(active.step_key, results, seconds)
        self._advance(active, results)

    def _finish(self, active: _ActiveJob, result: object) -> None:
        self._journal.finish(active.key, result, active.seconds)
        self._end(active, None)

    def _end(self, active: _ActiveJob, cause: str | None) -> None:
        self._active -= 1
        self._unfinished -= 1
        self._ended.append((active.job, cause))


def _checksum(step: Step) -> int:
    """Sum up a step's input, so that a stored result is replayed only for the same question."""
    items = [item.tobytes() if isinstance(item, np.ndarray) else item for item in step.items]
    return zlib.crc32(repr((step.method.__name__, step.arguments, items)).encode())
