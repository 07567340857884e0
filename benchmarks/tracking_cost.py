"""What logging to MLflow adds to the wall time of `shootout`. The peer is the same command without.

Usage: python -m benchmarks.tracking_cost [--table NAME] [--repeats N] [--rounds N]
Needs `tables` under HIVESIFT_DATA.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.timing import spread

PROJECT = Path(__file__).resolve().parents[1]
SEARCHERS = 10
# As in the spec of `shootout`.
REPEATS = 30
_SAMPLE_EVERY_S = 0.25


class Timing(NamedTuple):
    """The wall time of a command, and the CPU time of its MLflow writer when last seen."""

    seconds: float
    writer_cpu_s: float


def time_shootout(module: str, table: Path, repeats: int, folder: str) -> Timing:
    """Run `shootout` afresh with two workers, by `python -m module`. Its store is in `folder`."""
    out = tempfile.mkdtemp(dir=folder)
    command = [sys.executable, "-m", module, "shootout", "--data", table, "--label", "label"]
    command += ["--repeats", repeats, "--workers", 2, "--out", out]
    command += ["--tracking-uri", f"sqlite:///{folder}/mlflow.db"]
    writer = None
    writer_cpu_s = 0.0
    started = time.perf_counter()
    process = psutil.Popen(
        list(map(str, command)), cwd=PROJECT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.Error):
            # The writer is the first process that the command starts.
            if writer is None and module == "experiments.run":
                writer = next(iter(process.children()), None)
            if writer:
                times = writer.cpu_times()
                writer_cpu_s = times.user + times.system
        with contextlib.suppress(psutil.TimeoutExpired):
            if exit_code := process.wait(_SAMPLE_EVERY_S):
                raise RuntimeError(f"expected exit code 0 from {command}, got {exit_code}")
            return Timing(time.perf_counter() - started, writer_cpu_s)


def compare(table_name: str = "sonar", repeats: int = REPEATS, rounds: int = 1) -> None:
    """Print the time of `shootout` on one table with and without tracking, which take turns."""
    if "HIVESIFT_DATA" not in os.environ:
        print("The cost of tracking is not measured: it needs `tables` under HIVESIFT_DATA.")
        return
    table = Path(os.environ["HIVESIFT_DATA"], "tables", f"{table_name}.csv").resolve()
    tracked = []
    untracked = []
    with tempfile.TemporaryDirectory() as folder:
        # This creates the store and compiles the kernels, which only a user's first study does.
        time_shootout("experiments.run", table, 1, folder)
        for _ in range(rounds):
            tracked.append(time_shootout("experiments.run", table, repeats, folder))
            untracked.append(time_shootout("benchmarks.untracked", table, repeats, folder))
    with_s, writer_s = np.transpose(tracked)
    without_s, _ = np.transpose(untracked)
    print("| Table | Runs | Seconds with tracking | Without | Ratio | Writer's CPU seconds |")
    print("|---|---|---|---|---|---|")
    print(
        f"| {table_name} | {SEARCHERS * repeats} | {np.median(with_s):.1f} "
        f"| {np.median(without_s):.1f} | {spread(with_s / without_s)} | {np.median(writer_s):.1f} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", default="sonar")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    compare(arguments.table, arguments.repeats, arguments.rounds)
