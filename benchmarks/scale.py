"""How a study scales with workers and repeats, and how many cores one driver can feed.

Usage: python -m benchmarks.scale [SOURCE], where SOURCE is `afpdb` (the default) or `simulated`.
"""

import contextlib
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.command import run_command
from experiments.specs.loading import load_spec
from experiments.study.study_data import measure
from orchestrator.runtime.execution import execute
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.runtime.runs import Run
from orchestrator.tracking.tracker import Tracker

# The main search, five outer folds and one shuffle of the labels.
JOBS_A_RUN = 7


class StudyTime(NamedTuple):
    """The wall time of a whole study, and a worker's mean time for one of its jobs."""

    seconds: float
    job_ms: float


class Stopwatch:
    """Observes a study as `run` does, and notes the driver's CPU time after each job."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self.cpu_s: list[float] = []

    def estimated(self, seconds: float, workers: int) -> None:
        """Ignore the estimate."""

    def advanced(self, done: int, total: int) -> None:
        """Add the CPU time so far to `cpu_s`."""
        self.cpu_s.append(time.process_time())

    def assembled(self, run: Run) -> None:
        """Log the run, since that is part of the driver's work."""
        self.tracker.log(run)


def driver_ms(name: str, changes: dict[str, object], folder: Path) -> float:
    """Run a built-in study in `folder`, and return the driver's mean CPU time for a job."""
    spec = load_spec(name, changes)
    with (
        tempfile.TemporaryDirectory(dir=folder) as out,
        Tracker(f"sqlite:///{folder}/mlflow.db") as tracker,
        LazyPool(address=None, workers=2, attempts=1) as pool,
        contextlib.closing(Journal(Path(out))) as journal,
    ):
        variants: dict[str, dict[str, object]] = {variant: {} for variant in spec.resolved}
        tracker.begin(Path(out), "scale", uuid.uuid4().hex, {"study": "scale"}, {}, variants)
        plans = measure(spec.kind.open(spec.data), spec.resolved, spec.seed, pool).plans
        watch = Stopwatch(tracker)
        execution = execute(plans, spec.repeats, journal, pool, spec.execution, watch)
        tracker.end("FINISHED", {}, [])
    return 1e3 * (watch.cpu_s[-1] - watch.cpu_s[0]) / execution.jobs


def time_study(folder: str, source: str, name: str, repeats: int, workers: int) -> StudyTime:
    """Run a built-in study as a command, print its row of the table, and return its times."""
    out = Path(folder, f"{name}-{repeats}-{workers}")
    options = ["--data", source, "--repeats", repeats, "--workers", workers, "--out", out]
    usage = run_command(folder, name, *options)
    print(f"| {name} | {repeats} | {workers} | {usage.seconds:.1f} | {usage.driver_mb:.0f} |")
    run_s = pd.read_csv(out / "runs.csv").seconds.mean()
    return StudyTime(usage.seconds, 1e3 * run_s / JOBS_A_RUN)


def main(source: str = "afpdb") -> None:
    """Print the tables of scaling and of the driver's load, for this source of records."""
    with tempfile.TemporaryDirectory() as folder:
        warm_up = ["--data", source, "--repeats", 1, "--set", "search.budget=2"]
        run_command(folder, "paf_ga_mlp", *warm_up)
        print("| Study | Repeats | Workers | Seconds | Driver's peak MB |\n|---|---|---|---|---|")
        few_repeats = time_study(folder, source, "paf_ga", repeats=3, workers=2)
        many_repeats = time_study(folder, source, "paf_ga", repeats=30, workers=2)
        one_worker = time_study(folder, source, "paf_ga_mlp", repeats=4, workers=1)
        two_workers = time_study(folder, source, "paf_ga_mlp", repeats=4, workers=2)
        growth = many_repeats.seconds / few_repeats.seconds
        print(f"\nTen times the repeats: {growth:.1f} times the time.")
        print(f"Two workers: {one_worker.seconds / two_workers.seconds:.2f} times as fast as one.")
        knn_ms = many_repeats.job_ms
        mlp_ms = two_workers.job_ms
        print(f"A job takes a worker {knn_ms:.0f} ms with kNN and {mlp_ms:,.0f} ms with the MLP.\n")
        print("| Placement | Driver ms a job | Cores fed, kNN | Cores fed, MLP |")
        print("|---|---|---|---|")
        # The driver sees masks and scores, whatever the classifier.
        for placement, repeats in ("whole", 10), ("split", 3):
            changes = {"data.source": source, "execution.placement": placement, "repeats": repeats}
            ms = driver_ms("paf_ga", changes, Path(folder))
            print(f"| {placement} | {ms:.2f} | {knn_ms / ms:,.0f} | {mlp_ms / ms:,.0f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
