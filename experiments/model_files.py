"""Final models on disk: `models/*.npz`, read without pickle."""

import hashlib
import json
import re
import zipfile
from pathlib import Path

import numpy as np

from experiments.writing import atomically
from orchestrator.errors import InputError
from orchestrator.models import Model

FORMAT = 1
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
        about = json.dumps({"format": FORMAT, **model.about})
        np.savez_compressed(draft, allow_pickle=False, about=about, **model.arrays)


def load_model(path: Path) -> Model:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        about = json.loads(str(arrays.pop("about")))
        newer = about["format"] > FORMAT
        if not newer and not about.keys() >= _REQUIRED:
            raise KeyError
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Run the study again to make it") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged or is no hivesift model") from None
    if newer:
        raise InputError(f"{path} has format {about['format']}, which needs a newer hivesift")
    return Model(about, arrays)
