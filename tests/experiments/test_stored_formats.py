"""An output folder of each released format, made from simulated data, must open whole."""

import json
import shutil

import numpy as np
import pytest

from experiments.io.databases.simulated import af_record
from experiments.io.formats import FOLDER_FORMAT
from experiments.results.model_files import load_model
from experiments.results.report.page import write_report
from orchestrator import InputError
from tests.commands import PROJECT, answers_of, hivesift, rows_of, runs_of, summary_of

FIXTURES = sorted((PROJECT / "tests" / "fixtures").glob("format-*"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_current_format_has_a_fixture():
    assert FIXTURES[-1].name == f"format-{FOLDER_FORMAT}"


def test_it_is_reported_compared_and_predicted_from(stored):
    assert 'id="anova"' in write_report(stored / "out").read_text()
    assert "Between groups" in hivesift("compare", "out", cwd=stored).stdout
    for name in "knn", "mlp", "llgmn":
        rows = rows_of(
            hivesift("predict", "out", "simulated.csv", "--variant", name, cwd=stored).stdout
        )
        before = rows_of((stored / f"predicted-{name}.csv").read_text())
        assert [row["label"] for row in rows] == [row["label"] for row in before]
        then, now = ([float(row["probability"]) for row in table] for table in (before, rows))
        assert now == pytest.approx(then, abs=1e-4)


def test_its_spec_resumes_from_its_journal_with_no_job_redone(stored):
    before = runs_of(stored / "out")
    hivesift("run", "out/spec.toml", "--out", "out", cwd=stored)
    execution = summary_of(stored / "out")["execution"]
    assert execution["resumed"] == execution["jobs"]
    # A later release may add columns, but must keep these.
    after = [{column: run[column] for column in before[0]} for run in runs_of(stored / "out")]
    assert after == before


def answers(path, scratch):
    model = load_model(path)
    af_record(scratch / "new", False, 90, 250, np.random.default_rng(0))
    # A QT model answers for each beat, and the stored answer is that for the second.
    return answers_of(model, scratch / "new")[1 if model.data.features == "qt" else 0]


@pytest.mark.parametrize("experiment", ["paf_plus", "af_abc", "af_cnn", "qt_llgmn"])
def test_its_models_of_records_answer_as_they_did(stored, tmp_path, experiment):
    if experiment == "af_cnn":
        pytest.importorskip("torch", reason="needs the cnn extra")
    models = stored / "record-models"
    before = json.loads((models / "answers.json").read_text())[experiment]
    expected = [cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-3) for cell in before]
    assert answers(models / f"{experiment}.npz", tmp_path) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 99}', "needs a newer hivesift"), ('{"format": 1}', "damaged"), ("[", "damaged")],
)
def test_a_newer_or_damaged_summary_is_refused(stored, content, message):
    (stored / "out" / "summary.json").write_text(content)
    with pytest.raises(InputError, match=message):
        write_report(stored / "out")
