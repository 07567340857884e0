"""Runs the jobs of a study on Ray, and keeps their results in a journal.

It knows no kind of study: all that it sees of one is a `Plan`. Start at `jobs.py` for the terms,
then read `execution.py`.

- `jobs.py`, `runs.py`: plans, roles, jobs and steps, and the run that a repeat's jobs add up to.
- `execution.py`: runs what the journal lacks, and assembles each repeat.
- `scheduler.py`, `placement.py`: put a job on one worker, or its steps on many.
- `backlog.py`, `batches.py`: how many cheap jobs go into one task, and what a worker does with it.
- `journal.py`, `job_keys.py`: finished work on disk, and its names there.
- `assembling.py`, `run_spool.py`: from journal lines to a run, and where runs wait for the end.
- `pool.py`, `actor_pool.py`, `actor.py`: the workers.
- `lazy_pool.py`, `driver_pool.py`: starting them only if the work is worth it.
- `cluster.py`, `private_ray.py`, `janitor.py`: joining, starting and cleaning up after Ray.
"""
