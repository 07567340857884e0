"""Lets a comparison of searchers gain tables and variants, and keep its finished work."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from experiments.io.writing import atomically, write_json
from experiments.results.folder import claim, read_identity
from experiments.specs.spec import Spec
from experiments.study.identity import Identity
from experiments.study.outdated_runs import set_aside
from orchestrator.errors import InputError
from orchestrator.selection.fingerprint import source_digest
from orchestrator.selection.plugins import plug_in_classes

log = logging.getLogger("hivesift")

_JOURNAL = "journal.jsonl"


@dataclass(frozen=True)
class Parts:
    """What a study is made of. `study.json` keeps it.

    Attributes
    ----------
    tables, variants
        A hash of all that decides each one's runs, by its name.
    several
        Whether it is a study of several tables, whose jobs are named by `plan_key`.
    """

    tables: dict[str, str]
    variants: dict[str, str]
    several: bool

    @classmethod
    def of(cls, spec: Spec, table_digests: Mapping[str, str]) -> "Parts":
        """Return the parts of a study whose tables have these hashes."""
        variants = {}
        for name, variant in spec.resolved.items():
            plug_ins = source_digest(plug_in_classes(variant.search, variant.classifier))
            deciding = json.dumps([spec.seed, variant.identifying(), plug_ins], sort_keys=True)
            variants[name] = hashlib.sha256(deciding.encode()).hexdigest()
        return cls(dict(table_digests), variants, several=bool(spec.tables))

    def include(self, other: "Parts") -> bool:
        """Return whether this study has all of another's tables and variants, unchanged."""
        has_tables = other.tables.items() <= self.tables.items()
        has_variants = other.variants.items() <= self.variants.items()
        return has_tables and has_variants and (self.several or not other.several)


def plan_key(table: str, variant: str) -> str:
    """Return the name of a plan in a study of several tables. A table's name has no slash."""
    return f"{table}/{variant}"


def table_and_variant(key: str) -> tuple[str, str]:
    """Take a `plan_key` apart."""
    table, variant = key.split("/", 1)
    return table, variant


@contextlib.contextmanager
def claim_growing(identity: Identity, parts: Parts, look_beside: bool) -> Iterator[str]:
    """Do as `claim` does, but take over the work of a study that this one includes.

    That study may be in the same folder. With `look_beside`, a new folder also starts from a copy
    of the journal of one beside it.
    """
    folder = identity.folder
    stored = _stored_parts(folder)
    grows = stored is not None and parts.include(stored)
    digest = read_identity(folder)["study"] if grows else identity.digest
    with claim(folder, digest, identity.plug_ins) as folder_id:
        if stored and grows and parts.several and not stored.several:
            folder_id = set_aside(folder)
            _take_journal(folder, stored, folder, parts)
        elif look_beside and not (folder / _JOURNAL).exists():
            _start_from_a_sibling(folder, parts)
        now = {"study": identity.digest, "parts": asdict(parts)}
        write_json(folder / "study.json", read_identity(folder) | now)
        yield folder_id


def _stored_parts(folder: Path) -> Parts | None:
    try:
        return TypeAdapter(Parts).validate_python(read_identity(folder).get("parts"))
    except (InputError, ValidationError, OSError):
        return None


def _start_from_a_sibling(folder: Path, parts: Parts) -> None:
    included = {
        journal.parent: stored
        for journal in sorted(folder.parent.glob(f"*/{_JOURNAL}"))
        if (stored := _stored_parts(journal.parent)) and parts.include(stored)
    }
    if included:
        fullest = max(included, key=lambda other: (other / _JOURNAL).stat().st_size)
        log.info("Reusing the finished work of %s.", fullest)
        _take_journal(fullest, included[fullest], folder, parts)


def _take_journal(source: Path, stored: Parts, folder: Path, parts: Parts) -> None:
    """Copy a journal into a folder. Jobs of a lone table get its name, if now there are several."""
    if not (source / _JOURNAL).exists():
        return
    old_start = new_start = b'{"job":"'
    if parts.several and not stored.several:
        [table] = stored.tables
        new_start += json.dumps(plan_key(table, "")).encode()[1:-1]
    with (
        atomically(folder / _JOURNAL) as draft,
        (source / _JOURNAL).open("rb") as lines,
        draft.open("wb") as copy,
    ):
        copy.writelines(line.replace(old_start, new_start, 1) for line in lines)
