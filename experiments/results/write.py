"""From finished runs to the result files of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.io.writing import write_csv, write_json, write_text
from experiments.results.details import study_details
from experiments.results.examples import example_of
from experiments.results.folder import feature_rows, run_rows
from experiments.results.report.page import write_report
from experiments.results.summary import summarise
from experiments.specs.spec import Spec
from experiments.statistics.selection import frequencies
from experiments.study.study_data import Material
from orchestrator.runtime.execution import Outcome
from orchestrator.runtime.jobs import Plan, Run


@dataclass(frozen=True)
class Study:
    folder: Path
    runs: list[Run]
    frequencies: dict[str, dict[str, float]]
    summary: dict[str, Any]
    tracking_uri: str | None = None
    """Without credentials. None if logging failed."""


def write_results(
    folder: Path,
    spec: Spec,
    material: Material,
    plans: Mapping[str, Plan],
    outcome: Outcome,
    execution: Mapping[str, Any],
    notices: Sequence[str],
) -> Study:
    runs, data = outcome.runs, material.describe()
    candidates = {name: plan.candidates for name, plan in plans.items()}
    shares = {
        name: frequencies([run.features for run in runs if run.variant == name], names)
        for name, names in candidates.items()
    }
    summary = summarise(spec, data, candidates, outcome, execution)
    write_text(folder / "spec.toml", spec.to_toml())
    write_csv(folder / "runs.csv", run_rows(runs, data["simulated"]))
    write_csv(folder / "features.csv", feature_rows(shares, data["simulated"]))
    details = study_details(runs, shares, example_of(material, runs), notices)
    write_json(folder / "details.json", details | {"simulated": data["simulated"]}, indent=None)
    write_json(folder / "summary.json", summary)
    write_report(folder)
    return Study(folder, runs, shares, summary)
