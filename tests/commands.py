"""Running the commands as a user does, and reading what they leave."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

from tests.warm_python import warm_python

PROJECT = Path(__file__).parents[1]
SCRIPT = str(Path(sys.executable).with_name("hivesift"))
QUICK_PAF = [
    *("paf_ga", "--data", "simulated", "--repeats", "2", "--only", "hrv_none,hrn_zscore"),
    *("--set", "search.ga.generations=4"),
]
# A worker spends longer on its imports than on a small study, so a second one only costs time.
ONE_WORKER = ["--workers", "1"]


def command_line(name, *arguments, python=sys.executable):
    return [python, "-m", f"experiments.{name}", *map(str, arguments)]


def hivesift(name, *arguments, cwd=None, status=0, env=None, prefix=(), fresh=False):
    """Run a command, and check its exit status.

    It is forked from `warm_python`, unless `fresh` asks for a new interpreter. It also gets one
    with a `prefix`, which would act on the client alone, and with variables other than hivesift's,
    which a library may read as it is imported.
    """
    has_other_variables = any(not variable.startswith("HIVESIFT_") for variable in env or {})
    python = sys.executable if fresh or prefix or has_other_variables else warm_python()
    done = subprocess.run(
        [*prefix, *command_line(name, *arguments, python=python)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def runs_of(folder):
    """The rows of runs.csv, less their seconds."""
    rows = rows_of(Path(folder, "runs.csv").read_text(encoding="utf-8"))
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def logged_runs(folder, uri=None):
    """The MLflow client, and the parent and children that belong to an output folder."""
    from orchestrator.tracking.mlflow_store import all_runs, open_client

    client = open_client(uri or os.environ["MLFLOW_TRACKING_URI"])
    experiment = client.get_experiment_by_name(summary_of(folder)["experiment"])
    folder_id = json.loads(Path(folder, "study.json").read_text())["id"]
    condition = f"tags.`hivesift.folder_id` = '{folder_id}'"
    runs = list(all_runs(client, experiment.experiment_id, condition))
    [parent] = [run for run in runs if "variant" not in run.data.tags]
    return client, parent, [run for run in runs if run is not parent]


def answers_of(model, path):
    """The rows that `predict` would print for one input, without their first cell."""
    from experiments.kinds.kind import PredictOptions
    from experiments.kinds.registry import KINDS

    answers = KINDS[model.data.features].answers(model, PredictOptions(), path)
    return [list(row) for row in answers.of(path)]


def make(target, arguments=""):
    """The command for a target of the Makefile, with this environment taken as installed."""
    stamps = [f"--assume-old={sys.prefix}/.has-{extras}" for extras in ("base", "dev", "bench")]
    options = [f"VENV={sys.prefix}", "TEST_EXTRAS=dev", f"ARGS={arguments}"]
    return ["make", "-s", "-f", str(PROJECT / "Makefile"), *stamps, *options, target]
