"""`details.json` of a study over several tables: what its report needs beside the summary."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.io.formats import FOLDER_FORMAT
from experiments.results.across.findings import TablesFindings
from experiments.results.json_records import read_record
from experiments.results.versions import versions
from orchestrator.runtime.runs import SearchStep

# These two keep the file small. A figure could not show more.
_CURVE_POINTS = 50
_CURVE_DECIMALS = 6


@dataclass(frozen=True)
class Curve:
    """The `mean` over repeats of the best value so far, after so many `evaluations`."""

    evaluations: list[float]
    mean: list[float]


@dataclass(frozen=True)
class Convergence:
    """The `curves` of one table by variant. Their `score` is "fitness" or "search_score"."""

    score: str
    curves: dict[str, Curve]


@dataclass(frozen=True)
class TablesDetails:
    """The content of `details.json`.

    Attributes
    ----------
    format : int
        The version of the folder's layout.
    convergence : dict of str to Convergence
        By table.
    notices : list of str
        The warnings that the report repeats.
    versions : dict of str to str
        Of the software that ran the study.
    """

    format: int
    convergence: dict[str, Convergence]
    notices: list[str]
    versions: dict[str, str]


def tables_details(findings: TablesFindings, variants: Sequence[str]) -> TablesDetails:
    """Reduce the findings to what the report draws of these variants."""
    convergence = {table: _convergence(findings, table, variants) for table in findings.data}
    notices = list(dict.fromkeys(findings.notices))
    return TablesDetails(FOLDER_FORMAT, convergence, notices, versions())


def read_tables_details(folder: Path) -> TablesDetails:
    """Read an output folder's `details.json`. A damaged one raises `InputError`."""
    return read_record(folder / "details.json", TablesDetails)


def _convergence(findings: TablesFindings, table: str, variants: Sequence[str]) -> Convergence:
    histories = {}
    for name in variants:
        searches = [run.search for run in findings.runs_of(table, name) if run.search]
        if own := [search.history for search in searches if search.history]:
            histories[name] = own
    # One axis can show the fitness only if every search was guided by it.
    last_steps = [history[-1] for own in histories.values() for history in own]
    by_fitness = all(step.fitness is not None for step in last_steps)
    curves = {name: _curve(own, by_fitness) for name, own in histories.items()}
    return Convergence("fitness" if by_fitness else "search_score", curves)


def _curve(histories: Sequence[Sequence[SearchStep]], by_fitness: bool) -> Curve:
    # The curve starts where every repeat has a score. One that ended early keeps its last.
    first = max(history[0].evaluations for history in histories)
    last = max(history[-1].evaluations for history in histories)
    evaluations = np.unique(np.linspace(first, last, _CURVE_POINTS).round())

    best_values = []  # shape (n_repeats, n_points)
    for history in histories:
        step_ends = [step.evaluations for step in history]
        values = [step.fitness if by_fitness else step.best_score for step in history]
        latest_step = np.searchsorted(step_ends, evaluations, side="right") - 1
        best_values.append(np.array(values, dtype=float)[latest_step])
    mean = np.mean(best_values, axis=0).round(_CURVE_DECIMALS)
    # JSON has no infinity, which is the score of a subset that could not be scored.
    finite = np.isfinite(mean)
    return Curve(evaluations[finite].tolist(), mean[finite].tolist())
