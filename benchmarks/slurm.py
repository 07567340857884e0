"""Submits deploy/slurm.sh to a real Slurm of two nodes, and checks what comes of it.

Usage: python -m benchmarks.slurm, as root, with Debian's slurm-wlm, munge and iproute2 installed.
It needs no Slurm to be running, and touches none that is. It exits with 1 if a check fails.
"""

import contextlib
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks import namespaces, slurm_nodes
from benchmarks.cluster_study import (
    SPEC,
    Checks,
    comes_true,
    execution_of,
    finished_jobs,
    run_locally,
    wait_for,
)

RECIPE = namespaces.PROJECT / "deploy" / "slurm.sh"
# The defaults of Ray's head, dashboard, client server, first worker and agent.
RAY_PORTS = (6379, 8265, 10001, 10002, 52365)
# Ray's workers take a moment to notice that their node has gone.
_EXIT_S = 5


def submit(n_nodes: int, *arguments: str) -> str:
    """Submit the recipe with these arguments of `hivesift run`, and return the job's id."""
    options = [f"--nodes={n_nodes}", f"--cpus-per-task={slurm_nodes.CPUS_A_NODE}", "--parsable"]
    return subprocess.check_output(["sbatch", *options, RECIPE, *arguments], text=True).strip()


def exit_status(job: str) -> int:
    """Wait for a job to end, and return its exit status, or minus the signal that ended it."""
    wait_for(f"the end of job {job}", lambda: _has_ended(job))
    # Slurm gives the status as wait(2) does.
    status, signal = divmod(int(_field(job, "exit_code")), 256)
    return -signal if signal else status


def wait_during(job: str, what: str, condition: Callable[[], bool]) -> None:
    """Wait for a condition. Raise `RuntimeError`, naming `what`, if the job ends first."""
    wait_for(what, lambda: condition() or _has_ended(job))
    if _has_ended(job):
        raise RuntimeError(f"job {job} ended before there was {what}")


def output_of(job: str) -> str:
    """Return what a job has printed."""
    return Path(f"slurm-{job}.out").read_text()


def ray_processes() -> list[psutil.Process]:
    """Return the processes that have a token of Ray's: all that the recipe starts."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            is_titled = process.name().startswith("ray::")
            # A worker overwrites its environment with its title.
            if is_titled or "RAY_AUTH_TOKEN" in process.environ():
                found.append(process)
    return found


def check_nothing_is_left(checks: Checks, trial: str) -> None:
    """Check that no process or folder of Ray's remains on any node."""
    comes_true(lambda: not ray_processes(), _EXIT_S)
    checks.equal(f"{trial}: processes left", [left.name() for left in ray_processes()], [])
    folders = [left.name for node in slurm_nodes.NODES for left in node.tmp.glob("ray*")]
    checks.equal(f"{trial}: folders left in /tmp", folders, [])


def two_nodes(checks: Checks, reference: Path) -> None:
    """Check that both nodes work, and that the token stays hidden."""
    out = Path("two-nodes")
    job = submit(2, SPEC, "--out", str(out))
    wait_during(job, "Ray on both nodes", lambda: len(_raylets()) == 2)
    token = _raylets()[0].environ()["RAY_AUTH_TOKEN"]
    listed = subprocess.check_output(["ps", "-eww", "-o", "args"], text=True)
    checks.equal("Two nodes: exit status", exit_status(job), 0)
    checks.equal("Two nodes: token in ps or in the output", token in listed + output_of(job), False)
    checks.equal("Two nodes: nodes that worked", execution_of(out).nodes, 2)
    # The head keeps one CPU for a worker.
    checks.equal("Two nodes: workers", execution_of(out).workers, 1 + slurm_nodes.CPUS_A_NODE)
    checks.same_runs("Two nodes", out, reference)
    check_nothing_is_left(checks, "Two nodes")


def one_node(checks: Checks, reference: Path) -> None:
    """Check that the head can do a study alone."""
    out = Path("one-node")
    job = submit(1, SPEC, "--out", str(out))
    checks.equal("One node: exit status", exit_status(job), 0)
    checks.same_runs("One node", out, reference)
    check_nothing_is_left(checks, "One node")


def bad_input(checks: Checks) -> None:
    """Check a study that fails while the second node is still starting."""
    job = submit(2, SPEC, "--label", "no_such_column")
    checks.equal("Bad input: exit status", exit_status(job), 2)
    checks.equal("Bad input: named in the output", "no_such_column" in output_of(job), True)
    check_nothing_is_left(checks, "Bad input")


def requeued(checks: Checks, reference: Path) -> None:
    """Check that a job that is requeued in mid-study carries on from its journal."""
    out = Path("requeued")
    job = submit(2, SPEC, "--out", str(out))
    wait_during(job, "work to resume", lambda: finished_jobs(out) >= 20)
    subprocess.run(["scontrol", "requeue", job], check=True)
    wait_for("the job to wait again", lambda: _field(job, "State") == "PENDING")
    jobs_before = finished_jobs(out)
    check_nothing_is_left(checks, "Requeued, while it waits")
    checks.equal("Requeued: exit status", exit_status(job), 0)
    checks.equal("Requeued: jobs resumed", execution_of(out).resumed, jobs_before)
    checks.same_runs("Requeued", out, reference)
    check_nothing_is_left(checks, "Requeued")


def _has_ended(job: str) -> bool:
    return _field(job, "State") in ("COMPLETED", "FAILED")


def _field(job: str, name: str) -> str:
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}"]
    return subprocess.check_output(command, text=True).strip()


def _raylets() -> list[psutil.Process]:
    return [found for found in psutil.process_iter(["name"]) if found.info["name"] == "raylet"]


def _print_logs() -> None:
    print(slurm_nodes.daemons_log(), file=sys.stderr)
    for output in sorted(Path().glob("slurm-*.out")):
        print(f"{output}:\n{output.read_text()}", file=sys.stderr)


def main() -> None:
    """Print the table of checks. If one fails, print the logs too, and exit with 1."""
    if any(Path(path).is_relative_to("/tmp") for path in (namespaces.PROJECT, sys.prefix)):
        sys.exit("Each node gets an empty /tmp, so hivesift and its Python must be elsewhere.")
    programs = ["sbatch", "slurmctld", "slurmd", "munged", "openssl", "ps"]
    namespaces.enter("benchmarks.slurm", programs, "slurm-wlm munge iproute2 openssl procps")
    reference = run_locally()
    with contextlib.ExitStack() as taken_ports, contextlib.ExitStack() as on_failure:
        on_failure.callback(_print_logs)
        slurm_nodes.start()
        # As if another user's Ray were on the first node.
        for port in RAY_PORTS:
            taken_ports.enter_context(socket.create_server(("", port)))
        print(subprocess.check_output(["sbatch", "--version"], text=True))
        checks = Checks()
        two_nodes(checks, reference)
        bad_input(checks)
        requeued(checks, reference)
        one_node(checks, reference)
        if checks.failed:
            sys.exit(1)
        on_failure.pop_all()


if __name__ == "__main__":
    main()
