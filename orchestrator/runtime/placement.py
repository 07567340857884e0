"""Whether a job runs whole inside a worker, or step by step from the driver."""

from orchestrator.runtime.jobs import Cost

# Twice what a split step costs the driver, so that it stays half idle.
_DRIVER_STEP_S = 0.003
# The driver can always steer this many searches.
_FEW_SEARCHES = 8
# Steps this short would spend too much of their time on round trips...
_SHORT_STEP_S = 0.025
# ...unless the job is so long that resuming it midway matters more.
_LONG_JOB_S = 60.0
# Where all workers have jobs of their own, an interruption costs little of one this short.
_SHORT_JOB_S = 20.0


def runs_whole(cost: Cost | None, unfinished: int, workers: int) -> bool:
    """Decide on a job's placement. Its result is the same either way.

    Parameters
    ----------
    cost
        The job's estimated cost. None if unknown; the job is then split, which is always safe.
    unfinished
        The study's jobs that have not ended, this one included.
    workers
        The workers that are up.
    """
    if cost is None:
        return False
    step_s = cost.seconds / cost.steps
    searches = min(workers, unfinished)
    would_swamp_driver = searches > _FEW_SEARCHES and step_s < _DRIVER_STEP_S * searches
    steps_are_too_short = step_s < _SHORT_STEP_S and cost.seconds < _LONG_JOB_S
    short_and_plentiful = cost.seconds < _SHORT_JOB_S and unfinished > workers
    return would_swamp_driver or steps_are_too_short or short_and_plentiful
