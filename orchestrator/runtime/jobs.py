"""What the orchestrator runs: plans, their jobs and the steps of those.

A job is a generator. It yields steps, receives their results and returns its own. So the same
job can run whole inside one actor, or on the driver with each step spread over the actors.
"""

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from orchestrator.models import Model

Result = dict[str, Any]
"""Plain JSON data."""


class Step(NamedTuple):
    """`method(plan, *arguments, items)` returns a list of JSON data, one entry per item.

    An entry depends on its own item alone, so the items may be divided among actors.
    """

    method: Callable[..., list[Any]]
    arguments: tuple[Any, ...]
    items: Sequence[Any] | np.ndarray


Work = Generator[Step, list[Any], Result]


class Cost(NamedTuple):
    seconds: float
    steps: int


class Job(NamedTuple):
    variant: str
    repeat: int
    role: str


@dataclass(frozen=True)
class Run:
    """One repeat of one variant: a row of `runs.csv` and the detail behind it."""

    variant: str
    repeat: int
    scores: dict[str, float | None]
    features: list[str] = field(default_factory=list)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0


class Plan(Protocol):
    """One variant with its data."""

    @property
    def roles(self) -> list[str]:
        """The jobs of one repeat."""

    @property
    def candidates(self) -> list[str]:
        """The features that its searches choose from."""

    @property
    def digest(self) -> str:
        """Changes whenever the data do, so that the journal never serves a stale result."""

    @property
    def cost_class(self) -> str:
        """Equal for plans whose jobs cost about the same."""

    def check(self) -> None:
        """Raise `InputError` if its data cannot support its settings."""

    def estimate(self) -> Cost:
        """About the most that one job costs, from a short trial."""

    def work(self, repeat: int, role: str) -> Work: ...

    def assemble(self, variant: str, repeat: int, results: Mapping[str, Result]) -> Run:
        """Combine the results of one repeat, given by role."""

    def final_model(self, runs: Sequence[Run]) -> Model:
        """Fitted on all rows."""


def final_model(plans: Mapping[str, Plan], variant: str, runs: Sequence[Run]) -> Model:
    return plans[variant].final_model(runs)


def estimate(plans: Mapping[str, Plan], variant: str) -> Cost:
    return plans[variant].estimate()


def run_step(plans: Mapping[str, Plan], variant: str, step: Step) -> tuple[list[Any], float]:
    """The step's results and the seconds that they took."""
    started = time.perf_counter()
    results = step.method(plans[variant], *step.arguments, step.items)
    return results, time.perf_counter() - started


def run_whole(plans: Mapping[str, Plan], job: Job) -> tuple[Result, float]:
    """The job's result and the seconds that it took."""
    started = time.perf_counter()
    work = plans[job.variant].work(job.repeat, job.role)
    results: Any = None
    while True:
        try:
            step = work.send(results)
        except StopIteration as finished:
            return finished.value, time.perf_counter() - started
        results, _ = run_step(plans, job.variant, step)
