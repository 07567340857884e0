"""The names of jobs in the journal."""

from collections import defaultdict

from orchestrator.runtime.jobs import Job, Plans
from orchestrator.runtime.journal import Journal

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
