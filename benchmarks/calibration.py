"""Do the tests and intervals hold? Studies of simulated tables, where the truth is known.

Each table gets three variants: two that are equally good, and one that sees only noise.

    python -m benchmarks.calibration [TABLES]
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np
from joblib import Parallel, delayed

from benchmarks.simulations import Population, parity_table, runs_of, selection_plan, true_metrics
from experiments.statistics.anova import ALPHA
from experiments.statistics.held_out import p_against_chance, p_difference, score_interval
from orchestrator.runtime.runs import Run
from orchestrator.scoring.metrics import Metric

# The search of the study `table`, at a size that thousands of studies can afford.
SEARCH = {"budget": 60, "guided": True, "parsimony": 0.01, "ga": {"local": True, "population": 20}}
TABLE_SEARCH = {"guided": True, "parsimony": 0.01, "ga": {"local": True}}
METRICS = get_args(Metric)

TWINS = Population(sizes=(2,) * 100)
UNEQUAL = Population(sizes=(60,) * 6 + (2,) * 54)
FOUR_CLASSES = Population(sizes=(1,) * 120, shares=(0.25,) * 4)
RARE = Population(sizes=(1,) * 200, shares=(0.95, 0.05))
WIDE = Population(sizes=(1,) * 24, n_features=500, shift=2.0)
MIXED = Population(sizes=(8,) * 30, mixed=True)


@dataclass(frozen=True)
class Scenario:
    """Tables from one population, and how they are studied."""

    population: Population
    search: bool = False
    repeats: int = 3


SCENARIOS = {
    "100 subjects of 2 rows, 20 repeats": Scenario(TWINS, repeats=20),
    "100 subjects of 2 rows, search": Scenario(TWINS, search=True),
    "6 subjects of 60 rows, 54 of 2": Scenario(UNEQUAL),
    "6 subjects of 60 rows, 54 of 2, search": Scenario(UNEQUAL, search=True),
    "4 classes, 120 rows": Scenario(FOUR_CLASSES),
    "4 classes, 120 rows, search": Scenario(FOUR_CLASSES, search=True),
    "5% prevalence, 200 rows": Scenario(RARE),
    "5% prevalence, 200 rows, search": Scenario(RARE, search=True),
    "24 rows by 500 columns": Scenario(WIDE),
    "24 rows by 500 columns, search": Scenario(WIDE, search=True),
    "30 subjects with rows of both classes": Scenario(MIXED),
}


class Trial(NamedTuple):
    """What the statistics said of one table.

    Attributes
    ----------
    noise_beats_chance, good_beats_chance
        Whether `p_held_out` was at most 0.05, for the variant of noise and for a good one.
    equals_differ, good_beats_noise
        Whether `p_corrected` was, for the two good variants and for a good one against noise.
    good_covered, noise_covered : bool, for each of `METRICS`
        Whether the interval held the final model's score on new subjects.
    """

    noise_beats_chance: bool
    good_beats_chance: bool
    equals_differ: bool
    good_beats_noise: bool
    good_covered: list[bool]
    noise_covered: list[bool]


def trial(scenario: Scenario, seed: int) -> Trial:
    """Study one table."""
    table, fresh = scenario.population.table(seed), scenario.population.fresh()
    noise = list(table.names[4:])
    # A search has to find the two good features among all the noise. Without one, a narrow table
    # gives only those two, and a wide one gives all.
    others = noise if scenario.search or len(noise) > len(table.labels) else []
    candidates = [["f0", "f1", *others], ["f2", "f3", *others], others or noise[:2]]
    search = SEARCH if scenario.search else {"method": "none"}
    plans = [selection_plan(table, search | {"features": own}, seed) for own in candidates]
    good, equal, useless = (runs_of(plan, scenario.repeats) for plan in plans)
    return Trial(
        noise_beats_chance=beats_chance(useless),
        good_beats_chance=beats_chance(good),
        equals_differ=_differ(good, equal),
        good_beats_noise=_differ(good, useless),
        good_covered=covered(good, true_metrics(plans[0], good, fresh)),
        noise_covered=covered(useless, true_metrics(plans[2], useless, fresh)),
    )


def shortfall(seed: int, repeats: int = 20) -> float:
    """Return how far the final model of a parity table falls below its held-out score."""
    plan = selection_plan(parity_table(240, seed), TABLE_SEARCH, seed, fold_draws=2)
    runs = runs_of(plan, repeats)
    truth = true_metrics(plan, runs, parity_table(4000, 2**31))
    return _mean(runs, "held_out_score") - truth["balanced_accuracy"]


def beats_chance(runs: list[Run]) -> bool:
    """Return whether the variant's `p_held_out` is at most 0.05."""
    return p_against_chance([run.predictions for run in runs]) <= ALPHA


def covered(runs: list[Run], truth: Mapping[str, float], metrics=METRICS) -> list[bool]:
    """Return whether the interval of each metric holds its true value."""
    found = []
    for metric in metrics:
        predictions = [replace(run.predictions, metric=metric) for run in runs]
        low, high = score_interval(predictions, _mean(runs, metric))
        found.append(low <= truth[metric] <= high)
    return found


def _differ(a: list[Run], b: list[Run]) -> bool:
    difference = _mean(a, "held_out_score") - _mean(b, "held_out_score")
    return p_difference([r.predictions for r in a], [r.predictions for r in b], difference) <= ALPHA


def _mean(runs: list[Run], score: str) -> float:
    return float(np.mean([run.scores[score] for run in runs]))


def main(n_tables: int = 400) -> None:
    """Print the table of docs/scores.md."""
    print(
        "| Tables | `p_held_out`: false alarms | Power | `p_corrected`: false alarms | Power "
        "| Coverage | Lowest coverage |\n|---|---|---|---|---|---|---|"
    )
    with Parallel(n_jobs=-1) as parallel:
        for name, scenario in SCENARIOS.items():
            trials = parallel(delayed(trial)(scenario, seed) for seed in range(n_tables))
            *rates, good, noise = (np.mean(column, axis=0) for column in zip(*trials, strict=True))
            rates += [good[METRICS.index("balanced_accuracy")], min(*good, *noise)]
            print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)
        shortfalls = parallel(delayed(shortfall)(seed) for seed in range(n_tables // 10))
    print(
        f"\nOf {len(shortfalls)} parity tables, the final model that fell furthest below its "
        f"held-out score did so by {max(shortfalls):.3f}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
