"""The jobs that have not started, and how many of them go into the next batch."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping

from orchestrator.runtime.batches import RepeatJobs
from orchestrator.runtime.jobs import Cost

# The most work that an interruption or a lost worker can waste, for each worker.
_LONGEST_BATCH_S = 5.0
# Batches shrink towards the end, but last at least this long for each worker that there is.
# It is about twice what a batch costs the driver, which can then still serve all workers in turn.
_DRIVER_TURN_S = 0.004
# A batch takes at most this part of one worker's share of the jobs that wait.
_PART_OF_SHARE = 0.5
# Progress moves in steps of at most this part of a study. So a small study has no batches.
_PART_OF_STUDY = 0.02
# A whole batch must end within one job's time limit, and should not come near it.
_PART_OF_TIME_LIMIT = 0.25


class Backlog:
    """Hands out a study's jobs in order, several at a time if they are cheap and plentiful.

    Parameters
    ----------
    to_do
        The jobs, by repeat.
    costs
        The estimated cost of a job of each variant. None is unknown, and is never batched.
    job_timeout_s
        The time limit of one job, if there is one.

    Attributes
    ----------
    n_jobs : int
        How many jobs are left.
    """

    def __init__(
        self,
        to_do: Iterable[RepeatJobs],
        costs: Mapping[str, Cost | None],
        job_timeout_s: float | None,
    ) -> None:
        self._waiting = deque(to_do)
        self.n_jobs = sum(len(part.roles) for part in self._waiting)
        self._most_jobs = _PART_OF_STUDY * self.n_jobs
        self._longest_s = min(_LONGEST_BATCH_S, _PART_OF_TIME_LIMIT * (job_timeout_s or math.inf))
        self._estimated_s = {
            variant: cost.seconds if cost else math.inf for variant, cost in costs.items()
        }
        self._measured_s: dict[str, float] = {}

    def note_time(self, variant: str, job_seconds: float) -> None:
        """Take note of how long a variant's jobs really take. Recent ones count most."""
        earlier_s = self._measured_s.get(variant, job_seconds)
        self._measured_s[variant] = (earlier_s + job_seconds) / 2

    def take(self, workers: int, may_batch: Callable[[RepeatJobs], bool]) -> list[RepeatJobs]:
        """Remove and return the jobs of the next task.

        Parameters
        ----------
        workers
            How many workers share the jobs that are left.
        may_batch
            Tells whether some jobs may be in a batch at all.

        Returns
        -------
        list of RepeatJobs
            As many whole repeats as fit. If none does, as many jobs of the next one as fit, and
            at least one.
        """
        share = _PART_OF_SHARE * self.n_jobs / max(workers, 1)
        short_s = _DRIVER_TURN_S * workers

        def fits(n_jobs: int, seconds: float) -> bool:
            leaves_enough = n_jobs <= share or seconds <= short_s
            return leaves_enough and n_jobs <= self._most_jobs and seconds <= self._longest_s

        batch = []
        n_jobs = 0
        seconds = 0.0
        while self._waiting:
            part = self._waiting[0]
            n_jobs += len(part.roles)
            seconds += len(part.roles) * self._job_seconds(part.variant)
            if not (fits(n_jobs, seconds) and may_batch(part)):
                break
            batch.append(self._pop(len(part.roles)))
            # An estimate can be far too low, so it is trusted only for a short batch.
            if part.variant not in self._measured_s and seconds > short_s:
                break
        if batch:
            return batch

        part = self._waiting[0]
        job_s = self._job_seconds(part.variant)
        fitting = [n for n in range(2, len(part.roles)) if fits(n, n * job_s)]
        return [self._pop(max(fitting) if fitting and may_batch(part) else 1)]

    def _job_seconds(self, variant: str) -> float:
        return self._measured_s.get(variant, self._estimated_s[variant])

    def _pop(self, n_jobs: int) -> RepeatJobs:
        """Remove and return the first jobs of the next repeat."""
        self.n_jobs -= n_jobs
        part = self._waiting.popleft()
        if n_jobs == len(part.roles):
            return part
        self._waiting.appendleft(part._replace(roles=part.roles[n_jobs:]))
        return part._replace(roles=part.roles[:n_jobs])
