"""How a study scales with workers and repeats, what its driver can feed, and what tracking costs.

Usage: python -m benchmarks.scale [SOURCE], where SOURCE is `afpdb` (the default) or `simulated`.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import driver_load, tracking_cost
from benchmarks.command import run_command

# The main search, five outer folds and one shuffle of the labels.
JOBS_A_RUN = 7


class StudyTime(NamedTuple):
    """The wall time of a whole study, and a worker's mean time for one of its jobs."""

    seconds: float
    job_ms: float


def time_study(folder: str, source: str, name: str, repeats: int, workers: int) -> StudyTime:
    """Run a built-in study as a command, print its row of the table, and return its times."""
    out = Path(folder, f"{name}-{repeats}-{workers}")
    options = ["--data", source, "--repeats", repeats, "--workers", workers, "--out", out]
    usage = run_command(folder, name, *options)
    print(f"| {name} | {repeats} | {workers} | {usage.seconds:.1f} | {usage.driver_mb:.0f} |")
    run_s = pd.read_csv(out / "runs.csv").seconds.mean()
    return StudyTime(usage.seconds, 1e3 * run_s / JOBS_A_RUN)


def main(source: str = "afpdb") -> None:
    """Print the tables of scaling, the driver's load and tracking, for this source of records."""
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
        print(f"A job takes a worker {knn_ms:.0f} ms with kNN and {mlp_ms:,.0f} ms with the MLP.")
    print()
    driver_load.main(source)
    print()
    tracking_cost.compare()


if __name__ == "__main__":
    main(*sys.argv[1:])
