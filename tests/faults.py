"""A study to disturb, and the means to disturb it. Only processes that a test started are ended."""

import contextlib
import os
import random
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from sklearn.datasets import make_classification
from sklearn.neighbors import NearestCentroid

from tests.commands import command_line, logged_runs, runs_of

JOBS = 2 * 6 * 7


def write_study(folder):
    values, labels = make_classification(300, 20, n_informative=5, random_state=0)
    pd.DataFrame(values).add_prefix("f").assign(y=labels).to_csv(folder / "t.csv", index=False)
    (folder / "faults.toml").write_text(
        'repeats = 6\ndata = { source = "t.csv", label = "y" }\nsearch.ga.generations = 10\n'
        'variants = { plain = {}, raw.classifier.scaling = "none" }\n'
    )
    return folder / "faults.toml"


@contextlib.contextmanager
def started(*arguments, prefix=(), env=None):
    process = psutil.Popen(
        [*prefix, *command_line("run", *arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
    )
    try:
        yield process
    finally:
        end_family(process)
        process.stderr.close()


def end_family(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        family = [*process.children(recursive=True), process]
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        wait_until(lambda: not any(map(alive, family)))


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def finish(process, status=0):
    _, errors = process.communicate(timeout=300)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    return errors


def wait_until(condition, seconds=180, pause_s=0.01):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause_s)


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def await_moment(process, out, seed):
    """Wait until a seeded number of further jobs is in the journal."""
    journal = out / "journal.jsonl"
    target = lines_in(journal) + random.Random(seed).randint(2, JOBS // 6)
    wait_until(lambda: lines_in(journal) >= target or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()


def actors_of(process):
    found = []
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found += [child] * ("HivesiftWorker" in " ".join(child.cmdline()))
    return found


def assert_undisturbed(out, reference, uri=None):
    assert runs_of(out) == runs_of(reference)
    _, parent, children = logged_runs(out, uri)
    logged = sorted((run.data.tags["variant"], run.data.tags["repeat"]) for run in children)
    assert logged == sorted((row["variant"], row["repeat"]) for row in runs_of(out))
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}


class Unreliable(NearestCentroid):
    """Misbehaves as the file `switch` says, while that file exists."""

    def __init__(self, switch=""):
        super().__init__()
        self.switch = switch

    def predict_proba(self, X):
        fault = Path(self.switch).read_text() if Path(self.switch).exists() else None
        if fault == "raise":
            raise ArithmeticError("the fitness broke")
        if fault == "crash":
            os._exit(1)
        if fault == "hang":
            time.sleep(600)
        return super().predict_proba(X) * (np.nan if fault == "nan" else 1)
