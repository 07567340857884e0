"""Tasks, and what any pool that runs them offers. `actor_pool.py` is the usual one."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

# One that runs and one that waits, which hides the round trip to the driver.
_TASKS_A_WORKER = 2


@dataclass(eq=False)
class Task:
    """A call of `function(shared, *arguments)` on a worker. It ends with a value or an error.

    Attributes
    ----------
    function, arguments
        What to call. `shared` is what was last given to `Pool.share`.
    ticket
        Anything by which the caller knows the task again. It stays on the driver.
    limit_s
        How long it may run, or None for no limit. A task that passes it is not tried again.
    once
        Whether it ends with its first error, because the caller has a better way to try again.
    failures
        How many of its attempts are spent.
    value
        What the function returned.
    error
        Why the task was given up, or None.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    ticket: Any = None
    limit_s: float | None = None
    once: bool = False
    failures: int = 0
    value: Any = None
    error: str | None = None


class Pool(ABC):
    """Runs tasks on workers. Use `stream`, or else `submit` and `collect` with `demand` set.

    Parameters
    ----------
    attempts
        How many times a task is tried before it ends with an error.
    most_workers
        The limit on its size, or None if it has none.

    Attributes
    ----------
    demand : int
        How many workers the caller could keep busy. The pool grows or shrinks towards it.
    plenty : bool
        Whether many more tasks will follow those submitted. The caller sets this too.
    peak_size : int
        The most workers that were ready at once.
    nodes : set of str
        The nodes that have finished a task.
    """

    def __init__(self, attempts: int, most_workers: int | None) -> None:
        self.demand = 0
        self.plenty = False
        self.peak_size = 0
        self.nodes: set[str] = set()
        self._attempts = attempts
        self._most_workers = most_workers
        self._waiting: deque[Task] = deque()
        self._ended: list[Task] = []

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of workers that are ready."""

    @property
    @abstractmethod
    def capacity(self) -> int:
        """The number of workers that could be at work now, and at least 1."""

    @abstractmethod
    def share(self, value: object) -> None:
        """Give the workers what all later tasks read. The same value is sent only once."""

    @abstractmethod
    def collect(self) -> list[Task]:
        """Wait a moment, and return the tasks that have ended."""

    def for_work(self, seconds: float) -> "Pool":
        """Return the pool for work that would take one worker this long. It may be this one."""
        return self

    def submit(self, task: Task) -> None:
        """Queue a task. It is sent to a worker during a later `collect`."""
        self._waiting.append(task)

    def retry(self, task: Task, cause: str) -> None:
        """Count a failed attempt at a task. Queue it again, or end it if that was the last."""
        task.failures += 1
        if task.failures < self._attempts and not task.once:
            self._waiting.appendleft(task)
        else:
            task.error = cause
            self._ended.append(task)

    def stream(self, tasks: Iterable[Task]) -> Iterator[Task]:
        """Yield the tasks as they end, taking only as many as the workers can use."""
        pending = iter(tasks)
        running = 0
        while True:
            # The one task more keeps the demand above the size, so that the pool grows.
            most_running = _TASKS_A_WORKER * max(self.size, 1) + 1
            while running < most_running and (task := next(pending, None)):
                self.submit(task)
                running += 1
            if not running:
                return
            self.plenty = False
            self.demand = max(running, self._most_workers or 0)
            for task in self.collect():
                running -= 1
                yield task
