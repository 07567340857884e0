"""Runs the jobs of a study on Ray, and keeps their results in a journal.

It knows no kind of study: all that it sees of one is a `Plan`. Start at `jobs.py` for the terms,
then read `execution.py`.

- `jobs.py`, `runs.py`: plans, roles, jobs and steps, and the run that a repeat's jobs add up to.
- `execution.py`: runs what the journal lacks, and assembles each repeat.
- `scheduler.py`, `placement.py`: put a job on one worker, or its steps on many.
- `journal.py`: finished work on disk.
- `pool.py`, `lazy_pool.py`, `actor.py`: the workers.
- `cluster.py`, `private_ray.py`, `janitor.py`: joining, starting and cleaning up after Ray.
"""
