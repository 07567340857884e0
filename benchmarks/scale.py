"""How a study scales with workers and repeats, and how many cores one driver can feed.

Usage: python -m benchmarks.scale [SOURCE], where SOURCE is `afpdb` (the default) or `simulated`.
"""

import contextlib
import sys
import tempfile
import time
import uuid
from pathlib import Path

import pandas as pd

from benchmarks.command import run_command
from experiments.specs.spec import load_spec
from experiments.study.study_data import open_material
from orchestrator.runtime.execution import execute
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.tracking.tracker import Tracker


def driver_ms(name: str, changes: dict[str, object], folder: Path) -> float:
    """The driver's CPU time for a job, from the first job to the last."""
    spec, clock = load_spec(name, changes), []
    with (
        tempfile.TemporaryDirectory(dir=folder) as out,
        Tracker(f"sqlite:///{folder}/mlflow.db") as tracker,
        LazyPool(None, 2, 1) as pool,
        contextlib.closing(Journal(Path(out))) as journal,
    ):
        variants = {name: {} for name in spec.resolved}
        tracker.begin(Path(out), "scale", uuid.uuid4().hex, {"study": "scale"}, {}, variants)
        outcome = execute(
            open_material(spec).plans(pool),
            spec.repeats,
            journal,
            pool,
            spec.execution,
            tracker.log,
            on_progress=lambda *_: clock.append(time.process_time()),
            on_estimate=lambda *_: None,
        )
        tracker.end("FINISHED", {}, [])
    return 1e3 * (clock[-1] - clock[0]) / outcome.jobs


def main(source: str = "afpdb") -> None:
    with tempfile.TemporaryDirectory() as folder:

        def study(name: str, repeats: int, workers: int) -> tuple[float, float]:
            """Its seconds, and the worker ms of a job."""
            out = Path(folder, f"{name}-{repeats}-{workers}")
            options = ["--data", source, "--repeats", repeats, "--workers", workers, "--out", out]
            usage = run_command(folder, name, *options)
            print(
                f"| {name} | {repeats} | {workers} | {usage.seconds:.1f} | {usage.driver_mb:.0f} |"
            )
            return usage.seconds, 1e3 * pd.read_csv(out / "runs.csv").seconds.mean() / 7

        warm_up = ["--data", source, "--repeats", 1, "--set", "search.budget=2"]
        run_command(folder, "paf_ga_mlp", *warm_up)
        print("| Study | Repeats | Workers | Seconds | Driver's peak MB |\n|---|---|---|---|---|")
        (few_s, _), (many_s, knn_ms) = (study("paf_ga", repeats, 2) for repeats in (3, 30))
        (one_s, _), (two_s, mlp_ms) = (study("paf_ga_mlp", 4, workers) for workers in (1, 2))
        print(f"\nTen times the repeats: {many_s / few_s:.1f} times the time.")
        print(f"Two workers: {one_s / two_s:.2f} times as fast as one.")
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
