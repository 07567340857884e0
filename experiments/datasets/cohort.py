"""A list of labelled records."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from experiments.readers.records import content_hash


@dataclass(frozen=True)
class Record:
    path: Path
    """Without `.hea`."""
    label: str
    subject: str

    @property
    def name(self) -> str:
        return self.path.name


@dataclass(frozen=True)
class Cohort:
    name: str
    records: list[Record]
    classes: tuple[str, ...]
    """Of two, the second is the positive one."""
    citation: str = ""
    skipped: dict[str, str] = field(default_factory=dict)
    """Records known to be unusable, with the reason."""

    @property
    def simulated(self) -> bool:
        return self.name == "simulated"

    @cached_property
    def digest(self) -> str:
        """A hash of the files' content, wherever they lie."""
        listed = [(r.name, r.label, r.subject, content_hash(r.path)) for r in self.records]
        return hashlib.sha256(json.dumps([self.classes, listed]).encode()).hexdigest()
