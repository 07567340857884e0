"""Places jobs on the pool: whole inside an actor, or step by step from the driver."""

import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from orchestrator.runtime.jobs import Cost, Job, Plan, Result, Step, Work, run_step, run_whole
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.placement import runs_whole
from orchestrator.runtime.pool import Pool, Task
from orchestrator.settings import ExecutionSettings


def journal_key(plans: Mapping[str, Plan], job: Job) -> str:
    return f"{job.variant}/{job.repeat}/{job.role}/{plans[job.variant].digest[:12]}"


@dataclass(eq=False)
class _Active:
    job: Job
    key: str
    work: Work | None = None
    steps: int = 0
    check: int = 0
    seconds: float = 0.0
    parts: list[Task] = field(default_factory=list)
    pending: int = 0


class Scheduler:
    def __init__(
        self,
        pool: Pool,
        plans: Mapping[str, Plan],
        costs: Mapping[str, Cost | None],
        journal: Journal,
        settings: ExecutionSettings,
    ) -> None:
        self._pool, self._plans, self._costs = pool, plans, costs
        self._journal, self._settings = journal, settings
        self._ended: list[tuple[Job, str | None]] = []
        self._unfinished = self._active = 0
        self._width = 1

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, str | None]]:
        """Journal each job's result. Yield jobs as they end, with the cause if they failed."""
        waiting = deque(jobs)
        self._unfinished = len(waiting)
        while self._unfinished:
            while waiting and self._active < 2 * max(self._pool.size, 1):
                self._start(waiting.popleft())
            self._pool.plenty = len(waiting) > self._pool.size
            self._pool.demand = self._unfinished * self._width
            for task in self._pool.collect() if self._active else ():
                self._receive(task)
            ended, self._ended = self._ended, []
            yield from ended

    def _start(self, job: Job) -> None:
        active = _Active(job, journal_key(self._plans, job))
        plan, placement = self._plans[job.variant], self._settings.placement
        self._active += 1
        whole = runs_whole(self._costs[job.variant], self._unfinished, self._pool.size)
        whole &= not self._journal.has_steps(active.key)
        if placement == "whole" or (placement == "auto" and whole):
            self._pool.submit(Task(run_whole, (job,), active, self._settings.job_timeout_s))
        else:
            active.work = plan.work(job.repeat, job.role)
            self._advance(active, None)

    def _advance(self, active: _Active, results: Any) -> None:
        """Resume a split job, replaying what the journal has, until it needs the workers."""
        assert active.work is not None
        while True:
            started = time.perf_counter()
            try:
                step = active.work.send(results)
            except StopIteration as finished:
                return self._finish(active, finished.value)
            except Exception as error:
                return self._end(active, f"{type(error).__name__}: {error}")
            active.seconds += time.perf_counter() - started
            active.steps, active.check = active.steps + 1, _checksum(step)
            replayed = self._journal.replay(active.key, active.steps, active.check)
            if replayed is None:
                return self._scatter(active, step)
            results, seconds = replayed
            active.seconds += seconds

    def _scatter(self, active: _Active, step: Step) -> None:
        limit_s = self._settings.job_timeout_s
        if limit_s is not None and (limit_s := limit_s - active.seconds) <= 0:
            return self._end(active, "it passed its time limit")
        self._width = max(self._width, len(step.items))
        rivals = 1 if self._settings.placement == "split" else self._unfinished
        parts = min(len(step.items), max(1, -(-self._pool.size // rivals)))
        edges = [len(step.items) * part // parts for part in range(parts + 1)]
        pieces = [step._replace(items=step.items[start:end]) for start, end in pairwise(edges)]
        active.parts = [Task(run_step, (active.job.variant, p), active, limit_s) for p in pieces]
        active.pending = parts
        for task in active.parts:
            self._pool.submit(task)

    def _receive(self, task: Task) -> None:
        active: _Active = task.ticket
        if active.work is None:
            if task.error:
                return self._end(active, task.error)
            result, active.seconds = task.value
            return self._finish(active, result)
        active.pending -= 1
        if active.pending:
            return
        parts, active.parts = active.parts, []
        if errors := [part.error for part in parts if part.error]:
            return self._end(active, errors[0])
        results = [entry for part in parts for entry in part.value[0]]
        seconds = sum(part.value[1] for part in parts)
        active.seconds += seconds
        self._journal.note(active.key, active.steps, active.check, results, seconds)
        self._advance(active, results)

    def _finish(self, active: _Active, result: Result) -> None:
        self._journal.finish(active.key, result, active.seconds)
        self._end(active, None)

    def _end(self, active: _Active, cause: str | None) -> None:
        self._active -= 1
        self._unfinished -= 1
        self._ended.append((active.job, cause))


def _checksum(step: Step) -> int:
    items = [item.tobytes() if isinstance(item, np.ndarray) else item for item in step.items]
    return zlib.crc32(repr((step.method.__name__, step.arguments, items)).encode())
