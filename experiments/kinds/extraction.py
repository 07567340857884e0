"""Extracted tables, cached on disk by the content of their records and their settings."""

import contextlib
import hashlib
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from experiments.io.cache import cache_folder
from experiments.io.writing import atomically
from orchestrator.table import FeatureTable

# Raise this whenever a change alters any extracted value.
_EXTRACTION_VERSION = 1


@dataclass(frozen=True)
class Extraction:
    table: FeatureTable
    skipped: dict[str, str] = field(default_factory=dict)
    """Unusable records, with the reason."""
    extras: dict[str, Any] = field(default_factory=dict)
    """JSON data that new records need to get the same features."""


def cached(key: list[Any], extract: Callable[[], Extraction]) -> Extraction:
    digest = hashlib.sha256(json.dumps([_EXTRACTION_VERSION, *key]).encode()).hexdigest()
    path = cache_folder() / "tables" / f"{digest[:32]}.npz"
    damaged = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
    with contextlib.suppress(*damaged), path.open("rb") as file, np.load(file) as stored:
        names, classes, skipped, extras = json.loads(str(stored["about"]))
        values, labels, groups = stored["values"], stored["labels"], stored["groups"]
        table = FeatureTable(values, tuple(names), labels, tuple(classes), groups)
        return Extraction(table, skipped, extras)
    extraction = extract()
    table = extraction.table
    about = json.dumps([table.names, table.classes, extraction.skipped, extraction.extras])
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError), atomically(path) as draft:
        np.savez(draft, values=table.values, labels=table.labels, groups=table.groups, about=about)
    return extraction
