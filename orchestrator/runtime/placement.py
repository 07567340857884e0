"""Whether a job runs whole inside an actor, or step by step from the driver."""

from orchestrator.runtime.jobs import Cost

# Twice what a split step costs the driver, so that it stays half idle.
_DRIVER_STEP_S = 0.003
# The driver can always steer this many searches.
_FEW = 8
# Steps this short would spend too much of their time on round trips...
_SHORT_STEP_S = 0.025
# ...unless the job is so long that resuming it midway matters more.
_LONG_JOB_S = 60.0
# Where all workers have jobs of their own, an interruption costs little of one this short.
_SHORT_JOB_S = 20.0


def runs_whole(cost: Cost | None, unfinished: int, workers: int) -> bool:
    """Splitting is safe at any cost, so it is the answer where the cost is not known."""
    if cost is None:
        return False
    step_s = cost.seconds / cost.steps
    searches = min(workers, unfinished)
    if searches > _FEW and step_s < _DRIVER_STEP_S * searches:
        return True
    if step_s < _SHORT_STEP_S and cost.seconds < _LONG_JOB_S:
        return True
    return cost.seconds < _SHORT_JOB_S and unfinished > workers
