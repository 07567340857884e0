"""A final model as the folder that `mlflow.pyfunc.load_model` reads.

MLflow's own `save_model` infers the requirements by loading the model in a new process, which
takes seconds for each one. The format is at https://mlflow.org/docs/latest/ml/model/.
"""

import json
import platform
import shutil
from collections.abc import Sequence
from pathlib import Path

from orchestrator.tracking.messages import Column, ModelFile
from orchestrator.version import __version__


def column_specs(columns: Sequence[Column]) -> list[dict[str, object]]:
    """Return columns as MLflow's schemas list them."""
    return [{"type": column.type, "name": column.name, "required": True} for column in columns]


def write_model_folder(folder: Path, model: ModelFile, run_id: str) -> None:
    """Fill an empty folder with a copy of the model's file, `MLmodel` and `requirements.txt`.

    `run_id` is the run that the folder will be attached to.
    """
    stored = Path(model.path)
    copy = folder / f"model{stored.suffix}"
    shutil.copyfile(stored, copy)
    flavor = {
        "loader_module": model.loader_module,
        "data": copy.name,
        "python_version": platform.python_version(),
        # `load_model` passes on only those options that are listed here.
        "config": {"trust": False},
    }
    description = {
        "run_id": run_id,
        "artifact_path": model.artifact_path,
        "flavors": {"python_function": flavor},
        "signature": {
            "inputs": json.dumps(column_specs(model.inputs)),
            "outputs": json.dumps(column_specs(model.outputs)),
        },
    }
    # MLmodel is YAML, of which JSON is a part.
    (folder / "MLmodel").write_text(json.dumps(description, indent=2), encoding="utf-8")
    (folder / "requirements.txt").write_text(f"hivesift=={__version__}\n", encoding="utf-8")
