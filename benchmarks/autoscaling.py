"""Runs studies on Ray's autoscaler, with fake nodes, and checks that nodes come and go.

Usage: python -m benchmarks.autoscaling, as root, with iproute2 installed.
It touches no other Ray. It exits with 1 if a check fails.
"""

import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks import fake_autoscaler, namespaces
from benchmarks.cluster_study import (
    SPEC,
    Checks,
    comes_true,
    execution_of,
    finished_jobs,
    run_locally,
    wait_for,
)
from benchmarks.fake_autoscaler import IDLE_S, MOST_NODES, added_nodes

# Far longer than the autoscaler needs to remove an idle node.
_RELEASE_S = 5 * IDLE_S
# No job takes this long, so a journal that is still for this long has only a held worker left.
_STILL_S = 5
_DONE_BEFORE_THE_TAIL = 0.8


class Study:
    """A `hivesift run` on the autoscaling cluster, and the most nodes that it has had at once."""

    def __init__(self, out: str, *options: str) -> None:
        self.out = Path(out)
        self.peak_nodes = 0
        command = ["hivesift", "run", SPEC, "--address", fake_autoscaler.ADDRESS, "--out", out]
        with Path(f"{out}.log").open("w") as log:
            self._driver = subprocess.Popen([*command, *options], stdout=log, stderr=log)

    def has_ended(self) -> bool:
        """Note the number of nodes, and return whether the command has ended."""
        self.peak_nodes = max(self.peak_nodes, added_nodes())
        return self._driver.poll() is not None

    def exit_status(self) -> int:
        """Wait for the command to end. If it fails, print its output."""
        wait_for("the end of the study", self.has_ended)
        if self._driver.returncode:
            print(Path(f"{self.out}.log").read_text(), file=sys.stderr)
        return self._driver.returncode


def check_scaling(checks: Checks, trial: str, study: Study, n_nodes: int, reference: Path) -> None:
    """Check that a study gets `n_nodes` nodes, works on all of them, and gives them back."""
    checks.equal(f"{trial}: exit status", study.exit_status(), 0)
    checks.equal(f"{trial}: most nodes at once", study.peak_nodes, n_nodes)
    checks.equal(f"{trial}: nodes that worked", execution_of(study.out).nodes, n_nodes)
    checks.same_runs(trial, study.out, reference)
    comes_true(lambda: added_nodes() == 0, _RELEASE_S)
    checks.equal(f"{trial}: nodes left afterwards", added_nodes(), 0)


def nodes_at_the_tail(study: Study, n_jobs: int) -> int | None:
    """Hold one worker still near the end, as if its job were long, and count the nodes that stay.

    It returns None if the worker ended meanwhile, since there was then no tail to measure.
    """
    nearly_all = _DONE_BEFORE_THE_TAIL * n_jobs
    wait_for("most jobs", lambda: study.has_ended() or finished_jobs(study.out) > nearly_all)
    workers = [found for found in psutil.process_iter(["name"]) if _is_worker(found)]
    if not workers:
        return None
    try:
        first_worker = min(workers, key=psutil.Process.create_time)
        first_worker.suspend()
        jobs_before = -1
        while finished_jobs(study.out) > jobs_before:
            jobs_before = finished_jobs(study.out)
            time.sleep(_STILL_S)
        comes_true(lambda: added_nodes() == 1, _RELEASE_S)
        n_nodes = added_nodes()
        first_worker.resume()
    except psutil.NoSuchProcess:
        return None
    return n_nodes


def _is_worker(process: psutil.Process) -> bool:
    # Linux keeps only 15 characters of "ray::HivesiftWorker".
    return process.info["name"].startswith("ray::Hivesift")


def main() -> None:
    """Print the table of checks, and exit with 1 if one fails."""
    namespaces.enter("benchmarks.autoscaling", programs=[], packages="iproute2")
    reference = run_locally()
    fake_autoscaler.start()
    checks = Checks()
    checks.equal("Idle cluster: gains a node", comes_true(added_nodes, IDLE_S), False)
    unlimited = Study("unlimited")
    tail_nodes = nodes_at_the_tail(unlimited, execution_of(reference).jobs)
    check_scaling(checks, "No limit", unlimited, MOST_NODES, reference)
    check_scaling(checks, "--workers 2", Study("limited", "--workers", "2"), 2, reference)
    kept = "not measured" if tail_nodes is None else f"{tail_nodes} of {unlimited.peak_nodes}"
    print(f"\nNodes kept while one worker finishes the study: {kept}.")
    if checks.failed:
        sys.exit(1)


if __name__ == "__main__":
    main()
