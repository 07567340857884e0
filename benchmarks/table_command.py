"""kNN through the whole `table` command: what one more subset costs, against scikit-learn."""

import tempfile
from pathlib import Path

import pandas as pd
from sklearn.datasets import make_classification

from benchmarks.command import run_command
from benchmarks.knn import SHAPES, peer_seconds

# The plain GA, kept from converging, so that its subsets hold half the features like the peer's.
SETTINGS = [
    "search={guided=false,parsimony=0}",
    "search.ga={local=false,mutation=0.2,generations=100000,patience=100000}",
    "protocol={search_folds=10,fold_draws=1,outer_folds=0,shuffles=0}",
    "execution.placement=whole",
]
# One for each of SHAPES, large enough for the scoring to stand out from the command's start.
BUDGETS = (400_000, 40_000, 600)
# One population. A command with this budget is almost all fixed cost.
SMALL_BUDGET = 40


def seconds_for(folder: str, file: Path, budget: int) -> float:
    """Return the time of a `table` command in `folder` that scores `budget` subsets of `file`."""
    settings = []
    for setting in [*SETTINGS, f"search.budget={budget}"]:
        settings += ["--set", setting]
    out = Path(tempfile.mkdtemp(dir=folder))
    options = ["--data", file, "--label", "y", "--repeats", 1, "--workers", 1, "--out", out]
    seconds = run_command(folder, "table", *options, *settings).seconds
    assert pd.read_csv(out / "runs.csv").evaluations[0] == budget
    return seconds


def main() -> None:
    """Print the fixed cost and the cost of a subset, for each shape of table."""
    print("| Rows × features | 40 subsets, s | ms per added subset | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for place, ((rows, features), budget) in enumerate(zip(SHAPES, BUDGETS, strict=True)):
            values, labels = make_classification(rows, features, n_informative=10, random_state=0)
            file = Path(folder, f"{rows}.csv")
            pd.DataFrame(values).add_prefix("f").assign(y=labels).to_csv(file, index=False)
            if place == 0:
                # A warm-up, which compiles the kernel.
                seconds_for(folder, file, SMALL_BUDGET)
            fixed_s = seconds_for(folder, file, SMALL_BUDGET)
            each_s = (seconds_for(folder, file, budget) - fixed_s) / (budget - SMALL_BUDGET)
            ratio = peer_seconds(values, labels) / each_s
            print(f"| {rows:,} × {features} | {fixed_s:.1f} | {1e3 * each_s:.3g} | {ratio:,.1f} |")


if __name__ == "__main__":
    main()
