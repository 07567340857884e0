"""Final models on disk: `models/*.npz`, read without pickle."""

import hashlib
import json
import re
import zipfile
from pathlib import Path

import numpy as np

from experiments.io.formats import MODEL_FORMAT, check_format, damaged
from experiments.io.writing import atomically
from orchestrator.errors import InputError
from orchestrator.models import Model

_REQUIRED = {"basis", "data", "classes", "extras", "simulated"}


def file_stem(variant: str) -> str:
    """Safe as a file name on any system, and different for different variants."""
    plain = re.sub(r"[^a-z0-9_]+", "-", variant.lower())[:60]
    return (
        variant
        if plain == variant
        else f"{plain}-{hashlib.sha256(variant.encode()).hexdigest()[:8]}"
    )


def model_path(folder: Path, variant: str) -> Path:
    return folder / "models" / f"{file_stem(variant)}.npz"


def save_model(path: Path, model: Model) -> None:
    with atomically(path) as draft:
        about = json.dumps({"format": MODEL_FORMAT, **model.about})
        np.savez_compressed(draft, allow_pickle=False, about=about, **model.arrays)


def load_model(path: Path) -> Model:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        about = json.loads(str(arrays.pop("about")))
        found = int(about["format"])
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Run the study again to make it") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise damaged(path) from None
    check_format(path, found, MODEL_FORMAT)
    if not about.keys() >= _REQUIRED:
        raise damaged(path)
    return Model(about, arrays)
