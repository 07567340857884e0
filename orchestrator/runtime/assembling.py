"""From the journal lines of a repeat's jobs to its run.

A worker and the driver both start from the lines. So a run is the same whether a worker assembled
it at once, or the driver did when the study resumed.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from orchestrator.runtime.job_keys import journal_key
from orchestrator.runtime.jobs import Job, Plans
from orchestrator.runtime.journal import Journal, decode_job
from orchestrator.runtime.runs import Run


def run_from_journal(plans: Plans, journal: Journal, variant: str, repeat: int) -> Run:
    """Read the lines of one repeat's jobs from the journal, and assemble them."""
    keys = [journal_key(plans, Job(variant, repeat, role)) for role in plans[variant].roles]
    run = run_from_lines(plans, variant, repeat, [journal.line(key) for key in keys])
    return replace(run, older=any(journal.is_older(key) for key in keys))


def run_from_lines(plans: Plans, variant: str, repeat: int, lines: Sequence[bytes]) -> Run:
    """Have a plan combine the results of one repeat's jobs.

    Parameters
    ----------
    plans, variant, repeat
        Whose jobs they are.
    lines
        The journal's line of each job, in the order of the plan's roles.

    Returns
    -------
    Run
        With its scores rounded as in `runs.csv`, and the seconds of all its jobs.
    """
    plan = plans[variant]
    results = {}
    seconds = 0.0
    for role, line in zip(plan.roles, lines, strict=True):
        results[role], job_seconds = decode_job(line, plan.result_type(role))
        seconds += job_seconds
    run = plan.assemble(variant, repeat, results)
    # Interned names are pickled once for all the runs of a batch, which then share them.
    return replace(
        run,
        scores={sys.intern(name): _as_stored(value) for name, value in run.scores.items()},
        features=_interned(run.features),
        fold_subsets=[_interned(subset) for subset in run.fold_subsets],
        seconds=round(seconds, 3),
    )


def _interned(names: Sequence[str]) -> list[str]:
    return [sys.intern(str(name)) for name in names]


def _as_stored(score: float | None) -> float | None:
    """Round to the digits of `runs.csv`, so that the file and MLflow hold the same figures."""
    if isinstance(score, float):
        return float(f"{score:.12g}") if math.isfinite(score) else None
    return score
