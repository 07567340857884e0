"""A list of labelled records."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from experiments.io.records.wfdb_files import content_hash


@dataclass(frozen=True)
class Record:
    path: Path
    """Without `.hea`."""
    label: str
    subject: str
    by_rhythm: bool = False
    """Whether its beats take their class from the rhythm annotation."""

    def __str__(self) -> str:
        return self.name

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

    def by_subject(self) -> dict[str, list[Record]]:
        subjects: dict[str, list[Record]] = {}
        for record in self.records:
            subjects.setdefault(record.subject, []).append(record)
        return subjects

    @cached_property
    def digest(self) -> str:
        """A hash of the files' content, wherever they lie."""
        number = {subject: at for at, subject in enumerate(self.by_subject())}
        listed = [
            (r.name, r.label, number[r.subject], r.by_rhythm, content_hash(r.path))
            for r in self.records
        ]
        return hashlib.sha256(json.dumps([self.classes, listed]).encode()).hexdigest()
