"""Statistics, files, report and comparison of a study over several tables, from made-up runs."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from experiments.results.across import TablesFindings, holds_several_tables, write_tables_results
from experiments.results.summary import DataSummary, ExecutionSummary, read_summary
from experiments.specs.spec import Spec
from orchestrator.errors import InputError
from orchestrator.runtime.runs import Run, SearchStep, SearchTrace

FEATURES = ["u", "v", "w"]


def spec_of(variants):
    settings = {"name": "made_up", "repeats": 2, "variants": {name: {} for name in variants}}
    return Spec.model_validate(settings | {"data": {"features": "table"}})


def findings_of(held_out, variants, tables=None, search=None):
    """Make two runs for each cell of `held_out`, 0.01 either side of it. NaN means no runs."""
    held_out = np.array(held_out, dtype=float)
    search = held_out if search is None else np.array(search, dtype=float)
    tables = tables or [f"t{row}" for row in range(len(held_out))]
    runs = {table: [] for table in tables}
    for (row, column), score in np.ndenumerate(search):
        for repeat, shift in enumerate([] if np.isnan(score) else [-0.01, 0.01]):
            scores = {
                "search_score": score + shift,
                "held_out_score": held_out[row, column] + shift,
                "chance_score": 0.5,
                "n_features": 1 + repeat,
                "evaluations": 100,
            }
            history = [SearchStep(0, 10, score - 0.1), SearchStep(1, 100, score + shift)]
            trace = SearchTrace({}, history, [])
            run = Run(variants[column], repeat, scores, FEATURES[: 1 + repeat], search=trace)
            runs[tables[row]].append(run)
    return TablesFindings(
        data={
            t: DataSummary(t, f"hash-{t}", "", 50, 50, ["a", "b"], False, [], {}) for t in tables
        },
        metrics=dict.fromkeys(tables, "accuracy"),
        runs=runs,
        candidates={table: dict.fromkeys(variants, FEATURES) for table in tables},
        failed={},
        execution=ExecutionSummary(1, 1, 1, 0),
        notices=[],
    )


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_files_of_several_tables_name_the_table_of_each_row(tmp_path):
    findings = findings_of([[0.9, 0.8], [0.6, 0.7]], ["ga", "random"])
    output = write_tables_results(tmp_path, spec_of(["ga", "random"]), findings)
    assert all((tmp_path / name).is_file() for name in output.files)
    assert [row["table"] for row in rows_of(tmp_path / "runs.csv")] == ["t0"] * 4 + ["t1"] * 4
    features = rows_of(tmp_path / "features.csv")
    shares = [
        row["frequency"] for row in features if (row["table"], row["variant"]) == ("t1", "ga")
    ]
    assert shares == ["1", "0.5", "0"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["variants"]["ga"]["held_out_score"] == pytest.approx(0.75)
    assert [row["best"] for row in rows_of(tmp_path / "tables/held_out_score.csv")] == [
        "ga",
        "random",
    ]
    latex = (tmp_path / "tables/held_out_score.tex").read_text()
    assert r"t0 & \textbf{0.900 $\pm$ 0.014} & 0.800 $\pm$ 0.014 \\" in latex
    assert holds_several_tables(tmp_path) and not holds_several_tables(tmp_path / "tables")
    with pytest.raises(InputError, match="several tables, which has no final model"):
        read_summary(tmp_path)
