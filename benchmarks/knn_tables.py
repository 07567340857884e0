"""A whole kNN search on real tables, against scikit-learn's cross-validation of its winner.

The tables are CSV files under `$HIVESIFT_DATA/tables`, with the column `label`.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.timing import spread, turns
from orchestrator import SubsetSelector

TABLES = ("spambase", "krvskp", "waveform")
ROWS = (500, 1000, 3000)
# Each seed draws the rows and the search anew.
SEEDS = range(3)
FOLDS = StratifiedKFold(10, shuffle=True, random_state=0)


def measure(frame: pd.DataFrame, seed: int) -> np.ndarray:
    """Return the winner's size, and the ms that a subset takes in scikit-learn and in a search."""
    values = frame.drop(columns="label").to_numpy(float)
    labels, _ = pd.factorize(frame["label"], sort=True)
    # These are the settings of the study `table`.
    selector = SubsetSelector(
        guided=True, options={"local": True}, parsimony=0.01, cv=FOLDS, random_state=seed
    )
    winner = selector.fit_transform(values, labels)
    peer = make_pipeline(StandardScaler(), KNeighborsClassifier())
    seconds = turns(
        lambda: cross_val_score(peer, winner, labels, cv=FOLDS),
        lambda: selector.fit(values, labels),
        rounds=3,
    )
    peer_ms, search_ms = 1e3 * np.median(seconds, axis=1)
    return np.array([winner.shape[1], peer_ms, search_ms / selector.evaluations_])


def main() -> None:
    """Print a row for each table and size, with medians over the seeds."""
    folder = Path(os.environ["HIVESIFT_DATA"], "tables")
    print("| Table | Rows | Features chosen | scikit-learn, ms | hivesift, ms | Ratio |")
    print("|---|---|---|---|---|---|")
    for name in TABLES:
        frame = pd.read_csv(folder / f"{name}.csv")
        for rows in ROWS:
            by_seed = [measure(frame.sample(rows, random_state=seed), seed) for seed in SEEDS]
            sizes, peer_ms, our_ms = np.transpose(by_seed)
            print(
                f"| `{name}` | {rows:,} | {np.median(sizes):.0f} | {np.median(peer_ms):.1f} | "
                f"{np.median(our_ms):.3g} | {spread(peer_ms / our_ms)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
