"""`hivesift ui`: MLflow's interface on loopback."""

import os
import sys
from typing import Annotated

from typer import Option

from experiments.console.launch import guarded, launch


@guarded
def command(port: Annotated[int, Option(min=1, max=65535, help="To listen on.")] = 5000) -> None:
    """Serve the runs in ./mlflow.db on this machine only, and print each experiment's link."""
    from orchestrator.errors import InputError
    from orchestrator.tracking.mlflow_store import experiment_ids
    from orchestrator.tracking.tracker import DEFAULT_URI

    if not (found := experiment_ids(DEFAULT_URI)):
        raise InputError("there is no study in ./mlflow.db. Run one from this folder first")
    # Without its last part, a link opens MLflow's pages for language models.
    for name, number in found.items():
        link = f"http://127.0.0.1:{port}/#/experiments/{number}/runs?workflowType=machine_learning"
        print(f"{name}: {link}", flush=True)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--host", "127.0.0.1", "--port", str(port), "--backend-store-uri", DEFAULT_URI]
    os.execv(
        sys.executable, [sys.executable, "-P", "-m", "mlflow", "ui", "--workers", "1", *options]
    )


if __name__ == "__main__":
    launch(command)
