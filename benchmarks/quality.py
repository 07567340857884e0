"""What each searcher finds, on equal folds and an equal budget of distinct subsets.

For each seed, a fifth of the subjects is held out. Peers get our kernel as their fitness, which
gives scikit-learn's scores, and are credited with the best subset that they ever scored.

Usage: python -m benchmarks.quality [--develop] [--seeds N] [--only NAME,...]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS, peer_archive
from benchmarks.tables import CONFIRMATION, DEVELOPMENT
from experiments.specs.spec import load_spec
from experiments.statistics.comparison import compare_groups
from orchestrator.runtime.jobs import Job, run_whole
from orchestrator.scoring import metrics
from orchestrator.selection.plan import SelectionPlan
from orchestrator.table import FeatureTable

BUDGET, ROLE = 400, "outer-0"
# Optuna's samplers take many seconds a search on wider tables than this.
OPTUNA_FEATURES = {"tpe": 30, "nsga2": 50}
PLAIN = {
    "search.guided": False,
    "search.parsimony": 0.0,
    "search.ga.local": False,
    "protocol.fold_draws": 1,
}
OURS = {"default": {}} | {
    name: PLAIN | {"search.method": name}
    for name in ("ga", "abc", "tpe", "nsga2", "sequential", "random")
}


def plan_of(table: FeatureTable, changes: dict[str, object]) -> SelectionPlan:
    spec = load_spec("table", {"data.source": "unused", "search.budget": BUDGET, **changes})
    return SelectionPlan(table, spec.search, spec.classifier, spec.protocol, 0)


def peer_result(name: str, plan: SelectionPlan, seed: int) -> dict[str, object]:
    archive = peer_archive(name, partial(plan.score, seed, ROLE), len(plan.columns), BUDGET, seed)
    winner = np.flatnonzero(archive.best_mask).tolist()
    found = {"score": archive.best_score, "features": [plan.candidates[c] for c in winner]}
    return found | plan.conclude(seed, ROLE, winner, [{}])[0]


def trial(
    table: FeatureTable, name: str, changes: dict[str, object], seed: int
) -> dict[str, object]:
    plan, started = plan_of(table, changes), time.perf_counter()
    with threadpool_limits(1):
        result = (
            peer_result(name, plan, seed)
            if name in PEERS
            else run_whole({"": plan}, Job("", seed, ROLE))[0]
        )
    planted = sum(feature.startswith("planted") for feature in result["features"])
    return {
        "searcher": name,
        "repeat": seed,
        "search": result["score"],
        "held_out": float(metrics.balanced_accuracy(np.array(result["confusion"]))),
        "size": len(result["features"]),
        "planted": planted if any(n.startswith("planted") for n in table.names) else np.nan,
        "seconds": time.perf_counter() - started,
    }


def show(title: str, runs: pd.DataFrame) -> None:
    """p is the paired t-test against the first searcher, and Holm that of `compare`."""
    by_searcher = dict(iter(runs.groupby("searcher", sort=False)))
    scores = {
        name: dict(zip(rows.repeat, rows.held_out, strict=True))
        for name, rows in by_searcher.items()
    }
    first, *_ = by_searcher
    holm = {
        p["b"]: p["p_holm"] for p in compare_groups(scores, "", 0.2)["pairs"] if p["a"] == first
    }
    for name, rows in by_searcher.items():
        p = (
            stats.ttest_rel(rows.held_out, by_searcher[first].held_out).pvalue
            if name != first
            else np.nan
        )
        cells = [
            f"{rows.search.mean():.3f}",
            f"{rows.held_out.mean():.3f} ± {rows.held_out.std():.3f}",
        ]
        cells += [
            f"{rows['size'].mean():.1f}",
            f"{rows.planted.mean():.1f}",
            f"{p:.3f}",
            f"{holm.get(name) or np.nan:.2f}",
        ]
        cells += [f"{rows.seconds.median():.2f}"]
        print(f"| {title} | {name} | {' | '.join(cells).replace('nan', '')} |", flush=True)


def main(tables: dict, contenders: dict[str, dict[str, object]], seeds: int) -> None:
    print(
        "| Table | Searcher | Search | Held out | Features | Planted, of 5 | p | Holm | Seconds |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for title, make in tables.items():
            table = make()
            cases = [
                (table, name, changes, seed)
                for name, changes in contenders.items()
                if len(table.names) <= OPTUNA_FEATURES.get(name, np.inf)
                for seed in range(seeds)
            ]
            show(title, pd.DataFrame(pool.map(trial, *zip(*cases, strict=True))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--develop", action="store_true")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    everyone = OURS | dict.fromkeys(PEERS, PLAIN)
    chosen = (
        {name: everyone[name] for name in options.only.split(",")} if options.only else everyone
    )
    main(DEVELOPMENT if options.develop else CONFIRMATION, chosen, options.seeds)
