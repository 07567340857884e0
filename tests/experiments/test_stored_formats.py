"""An output folder of each released format, made from simulated data, must open whole."""

import shutil

import pytest

from experiments.report.page import write_report
from tests.commands import PROJECT, hivesift, rows_of, runs_of, summary_of

FIXTURES = sorted((PROJECT / "tests" / "fixtures").glob("format-*"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_current_format_has_a_fixture():
    from experiments.output.formats import FOLDER_FORMAT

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
    assert execution["resumed"] == execution["jobs"] and runs_of(stored / "out") == before
