"""A pool of actors that grows with the work and replaces those that die."""

import contextlib
import logging
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from orchestrator.runtime.cluster import Cluster

log = logging.getLogger("hivesift")

_TICK_S = 0.25
_PATIENCE_S = 30
_FAILED_STARTS = 20


@dataclass(eq=False)
class Task:
    """Calls `function(shared, *arguments)` on a worker. It ends with a `value` or an `error`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    ticket: Any = None
    limit_s: float | None = None
    failures: int = 0
    value: Any = None
    error: str | None = None


@dataclass(eq=False)
class _Worker:
    handle: Any
    node: str | None = None
    tasks: deque[Task] = field(default_factory=deque)
    busy_since: float = 0.0
    holds: Any = None


class Pool:
    def __init__(self, cluster: Cluster, attempts: int) -> None:
        self._cluster, self._attempts = cluster, attempts
        self._starting: set[_Worker] = set()
        self._ready: set[_Worker] = set()
        # Workers by the number of tasks that they hold: none, or one with room for a second.
        self._vacant: tuple[dict[_Worker, None], dict[_Worker, None]] = ({}, {})
        self._waiting: deque[Task] = deque()
        self._ended: list[Task] = []
        self._events = queue.SimpleQueue[tuple[_Worker, Task | None, Future[Any]]]()
        self._value: Any = None
        self._shared: Any = None
        self._next_tick = 0.0
        self._starved_since: float | None = time.monotonic()
        self._failed_starts = 0
        self.demand = 0
        """How many workers the caller could keep busy."""
        self.plenty = False
        """Whether many more tasks will follow those submitted."""
        self.peak_size = 0
        self.nodes: set[str] = set()
        """The nodes that have finished a task."""

    @property
    def size(self) -> int:
        return len(self._ready)

    @property
    def capacity(self) -> int:
        """The workers that could be at work now."""
        free = self.size + self._cluster.free_cpus()
        return max(1, min(free, self._cluster.cpus or free))

    def share(self, value: Any) -> None:
        """Put what all later tasks read into the object store, once."""
        if value is self._value:
            return
        self._value, self._shared = value, self._cluster.put(value)
        for worker in self._ready:
            self._supply(worker)

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def collect(self) -> list[Task]:
        """Wait a moment, and return the tasks that have ended."""
        if time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + _TICK_S
            self._grow()
            self._enforce_limits()
        self._dispatch()
        with contextlib.suppress(queue.Empty):
            self._handle(*self._events.get(timeout=_TICK_S))
            while True:
                self._handle(*self._events.get_nowait())
        ended, self._ended = self._ended, []
        return ended

    def stream(self, tasks: Iterable[Task]) -> Iterator[Task]:
        """Yield the tasks as they end, taking only as many as the workers can use."""
        pending, running = iter(tasks), 0
        while True:
            while running < 2 * max(self.size, 1) + 1 and (task := next(pending, None)):
                self.submit(task)
                running += 1
            if not running:
                return
            self.plenty = False
            self.demand = max(running, self._cluster.cpus or 0)
            for task in self.collect():
                running -= 1
                yield task

    def close(self) -> None:
        for worker in self._starting | self._ready:
            self._cluster.kill(worker.handle)

    def _grow(self) -> None:
        """Ask for the free CPUs, and for as many again as are at work.

        Workers that Ray cannot place yet are the demand that its autoscaler sees,
        and they start on any node that joins.
        """
        wanted = min(self.demand, self._cluster.cpus or self.demand) - self.size
        if wanted > len(self._starting):
            wanted = min(wanted, max(self._cluster.free_cpus(), self.size, 1))
        for _ in range(wanted - len(self._starting)):
            self._await(_Worker(self._cluster.spawn()))
        if self._starved_since and time.monotonic() - self._starved_since > _PATIENCE_S:
            log.warning("Waiting for a free CPU on the Ray cluster.")
            self._starved_since = None

    def _await(self, worker: _Worker) -> None:
        """It answers with its node and build once Ray has found it a CPU."""
        self._starting.add(worker)
        # It then does its slow imports before it answers, and no job's time limit pays for them.
        self._supply(worker)
        self._watch(worker, None, worker.handle.introduce.remote().future())

    def _supply(self, worker: _Worker) -> None:
        if worker.holds is not self._shared:
            worker.holds = self._shared
            worker.handle.hold.remote(self._shared)

    def _dispatch(self) -> None:
        idle, busy = self._vacant
        # A second task hides the round trip, but near the end it would leave others idle.
        # A retry never waits behind another task, whose worker may have died with its own.
        while self._waiting and (idle or (busy and self.plenty and not self._waiting[0].failures)):
            worker, task = next(iter(idle or busy)), self._waiting.popleft()
            if not worker.tasks:
                worker.busy_since = time.monotonic()
            worker.tasks.append(task)
            self._file(worker)
            answer = worker.handle.call.remote(task.function, task.arguments).future()
            self._watch(worker, task, answer)

    def _watch(self, worker: _Worker, task: Task | None, answer: Future[Any]) -> None:
        answer.add_done_callback(lambda done: self._events.put((worker, task, done)))

    def _file(self, worker: _Worker) -> None:
        for load, workers in enumerate(self._vacant):
            workers.pop(worker, None)
            if worker in self._ready and len(worker.tasks) == load:
                workers[worker] = None

    def _handle(self, worker: _Worker, task: Task | None, answer: Future[Any]) -> None:
        if task is None:
            self._welcome(worker, answer)
        elif worker not in self._ready:
            return
        elif error := answer.exception():
            self._lose(worker, f"its worker was lost ({_last_line(error)})")
        else:
            worker.tasks.remove(task)
            worker.busy_since = time.monotonic()
            self._file(worker)
            succeeded, value = answer.result()
            if succeeded:
                task.value = value
                self.nodes.add(str(worker.node))
                self._ended.append(task)
            else:
                self._retry(task, value)

    def _welcome(self, worker: _Worker, introduction: Future[Any]) -> None:
        self._starting.discard(worker)
        if error := introduction.exception():
            self._cluster.kill(worker.handle)
            self._failed_starts += 1
            if self._failed_starts > _FAILED_STARTS + self.peak_size:
                raise OSError(f"Ray cannot start a worker: {_last_line(error)}")
            return
        worker.node, build = introduction.result()
        if objection := self._cluster.objection(str(worker.node), build):
            log.warning("Not used: %s.", objection)
            self._cluster.kill(worker.handle)
            return
        self._supply(worker)
        self._ready.add(worker)
        self._file(worker)
        self._failed_starts, self._starved_since = 0, None
        self.peak_size = max(self.peak_size, self.size)

    def _enforce_limits(self) -> None:
        now = time.monotonic()
        for worker in list(self._ready):
            limit_s = worker.tasks[0].limit_s if worker.tasks else None
            if limit_s is not None and now - worker.busy_since > limit_s:
                worker.tasks[0].failures = self._attempts
                self._lose(worker, "it passed its time limit")

    def _lose(self, worker: _Worker, cause: str) -> None:
        """Only the task that was running takes the blame."""
        self._cluster.kill(worker.handle)
        self._ready.remove(worker)
        self._file(worker)
        running, *queued = worker.tasks
        self._waiting.extendleft(queued)
        self._retry(running, cause)
        # Its node may be gone. Idle workers there must answer again before they get a task,
        # or one task would spend all its attempts on the dead.
        for other in [idle for idle in self._vacant[0] if idle.node == worker.node]:
            self._ready.remove(other)
            self._file(other)
            self._await(other)
        if not self._ready:
            self._starved_since = time.monotonic()

    def _retry(self, task: Task, cause: str) -> None:
        task.failures += 1
        if task.failures < self._attempts:
            self._waiting.appendleft(task)
        else:
            task.error = cause
            self._ended.append(task)


def _last_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().splitlines()[-1][:300]}"
