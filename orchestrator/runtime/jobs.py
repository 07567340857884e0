"""What the orchestrator runs: plans, their jobs, and the steps of those.

A plan is one variant with its data. Each repeat of it has a few jobs, one for each role.

A job is a generator. It yields steps, receives their results and returns its own. So the same
job can run whole inside one worker, or on the driver with each step spread over the workers.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from orchestrator.models import Model
from orchestrator.runtime.runs import Run

ResultT = TypeVar("ResultT")


class RoleKind(StrEnum):
    """What a job is for."""

    SEARCH = "search"
    """The main search, on all rows."""
    OUTER = "outer"
    """One outer fold: learn from its training subjects, and predict the others."""
    CHANCE = "chance"
    """The main search again, with shuffled labels."""
    WITHIN = "within"
    """Learn from each subject's first rows, and predict the same subject's later rows."""
    BASELINE = "baseline"
    """One outer fold of a plain model on all features. No variant has this role."""
    FINAL = "final model"
    """Fit the model that `predict` uses. It belongs to no repeat."""


@dataclass(frozen=True, order=True)
class Role:
    """A job's part in its repeat. `index` counts outer folds, or shuffles, from 0."""

    kind: RoleKind
    index: int = 0

    def __str__(self) -> str:
        # Seeds and journal keys derive from this text, so stored studies depend on it.
        numbered = self.kind in (RoleKind.OUTER, RoleKind.CHANCE, RoleKind.BASELINE)
        return f"{self.kind}-{self.index}" if numbered else str(self.kind)

    def __repr__(self) -> str:
        # The checksums of stored steps derive from this one.
        return repr(str(self))


class Job(NamedTuple):
    """The unit of work that is journalled, retried and resumed."""

    variant: str
    repeat: int
    role: Role


class Failure(NamedTuple):
    """A job that failed, and why."""

    job: Job
    cause: str


class Step(NamedTuple):
    """A piece of a job that workers do: `method(plan, *arguments, items)`.

    The method returns a list with one entry for each item. An entry depends on its own item
    alone, so the items may be divided among workers. The method's return annotation tells the
    journal how to read the entries back.
    """

    method: Callable[..., list[Any]]
    arguments: tuple[object, ...]
    items: Sequence[object] | np.ndarray


Work = Generator[Step, list[Any], ResultT]
"""A job under way. `Work[FoldResult]` ends by returning a `FoldResult`."""


class Cost(NamedTuple):
    """The worker time of one job, and the number of steps that it is divided into."""

    seconds: float
    steps: int


class Plan(ABC, Generic[ResultT]):
    """One variant with its data. Its jobs return frozen dataclasses of numbers, text and lists.

    Jobs are pure: their seeds derive from the study's seed, the repeat and the role.
    """

    @property
    @abstractmethod
    def roles(self) -> list[Role]:
        """The jobs of one repeat."""

    @property
    @abstractmethod
    def candidates(self) -> list[str]:
        """The features that its searches choose from."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash that changes with the data, so that the journal never serves a stale result."""

    @property
    @abstractmethod
    def cost_class(self) -> str:
        """Equal for plans whose jobs cost about the same, which then share one timing trial."""

    @abstractmethod
    def check(self) -> None:
        """Raise `InputError` if its data cannot support its settings."""

    def warnings(self) -> list[str]:
        """Return what the user should know of a plan that passed `check`."""
        return []

    @abstractmethod
    def estimate(self) -> Cost:
        """Return about the most that one job costs, from a short trial."""

    @abstractmethod
    def work(self, repeat: int, role: Role) -> Work[ResultT]:
        """Start the job with this role."""

    @abstractmethod
    def result_type(self, role: Role) -> type[ResultT]:
        """Return the record that the job with this role returns, for the journal to read it."""

    @abstractmethod
    def assemble(self, variant: str, repeat: int, results: Mapping[Role, ResultT]) -> Run:
        """Combine the results of one repeat's jobs, given in the order of `roles`."""

    @abstractmethod
    def final_model(self, runs: Sequence[Run]) -> Model:
        """Fit the model that these runs recommend, on all rows."""


Plans = Mapping[str, Plan[Any]]
"""A study's plans by variant. Every worker holds them, and passes them to the functions below."""


def final_model(plans: Plans, variant: str, runs: Sequence[Run]) -> Model:
    """Fit a variant's final model."""
    return plans[variant].final_model(runs)


def estimate(plans: Plans, variant: str) -> Cost:
    """Time a short trial of a variant's jobs."""
    return plans[variant].estimate()


def run_step(plans: Plans, variant: str, step: Step) -> tuple[list[Any], float]:
    """Do one step, and return its results and the seconds that they took."""
    started = time.perf_counter()
    results = step.method(plans[variant], *step.arguments, step.items)
    return results, time.perf_counter() - started


def run_whole(plans: Plans, job: Job) -> tuple[Any, float]:
    """Do all steps of a job here, and return its result and the seconds that it took."""
    started = time.perf_counter()
    work = plans[job.variant].work(job.repeat, job.role)
    try:
        step = next(work)
        while True:
            results, _ = run_step(plans, job.variant, step)
            step = work.send(results)
    except StopIteration as finished:
        return finished.value, time.perf_counter() - started
