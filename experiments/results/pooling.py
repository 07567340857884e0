"""Runs from several sources as groups to compare, with what the reader should be warned of."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from experiments.results.observations import Observation
from experiments.statistics.anova import Untestable
from experiments.statistics.comparison import compare_groups, tested_share
from orchestrator.errors import InputError, listing

_USUAL_TEST_SHARE = 0.2


def compare_runs(
    runs: Sequence[Observation], metric: str, test_share: float | None
) -> dict[str, Any]:
    notes = []
    measured = _distinct([run for run in runs if math.isfinite(run.value)])
    if not measured:
        raise InputError(f"no run has a value of {metric}; choose another with --metric")
    if unmeasured := sum(not math.isfinite(run.value) for run in runs):
        notes.append(f"Runs without a value of {metric} are left out: {unmeasured}.")
    origins = {run.study: run.origin for run in reversed(measured)}
    hashes = {run.data_hash: origins[run.study] for run in measured if run.data_hash}
    if len(hashes) > 1:
        notes.append(f"These studies ran on different data: {listing(hashes.values())}.")
    if any(run.simulated for run in measured):
        notes.append("These runs include SIMULATED data.")
    if len({run.parameters.get("protocol.metric") for run in measured} - {None}) > 1:
        notes.append("These runs were scored by different metrics (protocol.metric).")

    # A name that two studies use may stand for two different things.
    studies_of = defaultdict(set)
    for run in measured:
        studies_of[run.group].add(run.study)
    members = defaultdict(list)
    for run in measured:
        shared = len(studies_of[run.group]) > 1
        members[f"{origins[run.study]}: {run.group}" if shared else run.group].append(run)

    paired = len({(r.data_hash or r.study, str(r.parameters.get("seed"))) for r in measured}) == 1
    paired &= all(len({r.repeat for r in rows} - {None}) == len(rows) for rows in members.values())
    groups: dict[str, dict[Hashable, float]] = {
        name: {run.repeat if paired else at: run.value for at, run in enumerate(rows)}
        for name, rows in members.items()
    }
    if paired and test_share is None:
        test_share = max(tested_share(r.parameters, metric) or _USUAL_TEST_SHARE for r in measured)
    try:
        comparison = compare_groups(groups, metric, test_share if paired else None)
    except Untestable as reason:
        raise InputError(f"{metric} cannot be compared: {reason}") from None
    return comparison | {
        "different_data": len(hashes) > 1,
        "simulated": any(run.simulated for run in measured),
        "notes": notes,
    }


def _distinct(runs: list[Observation]) -> list[Observation]:
    """A study that was run or named twice has the same runs twice, which is no more evidence."""
    kept: dict[Hashable, Observation] = {}
    for at, run in enumerate(runs):
        ours = run.data_hash is not None
        kept.setdefault((run.study, run.parameters.get("variant"), run.repeat) if ours else at, run)
    return list(kept.values())
