"""What the whole `auto` study costs beside `paf_ga`, and what one fit needs on huge tables."""

import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.command import run_command
from orchestrator import SubsetClassifier

TABLES = ("sonar", "colon", "spambase")
SHAPES = ((100_000, 100), (200, 20_000))


def one_fit(n_rows: int, n_columns: int) -> tuple[float, float]:
    """Return the seconds and this process's peak megabytes, for a table that needs a kernel."""
    values = np.random.default_rng(0).normal(size=(n_rows, n_columns))
    labels = (values[:, :50] ** 2).sum(axis=1) > 49
    started = time.perf_counter()
    SubsetClassifier().fit(values, labels).predict(values)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main() -> None:
    """Print both tables."""
    print("| Study | Seconds | Ratio to `paf_ga` |\n|---|---|---|")
    tables = Path(os.environ["HIVESIFT_DATA"], "tables")

    def auto(name: str) -> list[object]:
        return ["auto", "--data", tables / f"{name}.csv", "--label", "label"]

    with tempfile.TemporaryDirectory() as folder:
        for number, study in enumerate([["paf_ga"], auto("wine")]):
            run_command(folder, *study, "--repeats", "1", "--out", f"warm-up-{number}")
        paf_s = run_command(folder, "paf_ga").seconds
        print(f"| `paf_ga` | {paf_s:.0f} | 1 |")
        for name in TABLES:
            seconds = run_command(folder, *auto(name)).seconds
            print(f"| `auto` on `{name}` | {seconds:.0f} | {seconds / paf_s:.1f} |", flush=True)

    print("\n| Rows × columns | Seconds a fit | Peak memory, MB |\n|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for n_rows, n_columns in SHAPES:
            seconds, peak_mb = pool.submit(one_fit, n_rows, n_columns).result()
            print(f"| {n_rows:,} × {n_columns:,} | {seconds:.0f} | {peak_mb:,.0f} |")


if __name__ == "__main__":
    main()
