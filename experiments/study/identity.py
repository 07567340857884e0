"""Which study this is, and which folder it belongs in."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from experiments.results.folder import read_identity
from experiments.specs.spec import Spec
from orchestrator.selection.fingerprint import source_digest
from orchestrator.selection.plugins import plug_in_classes


@dataclass(frozen=True)
class Identity:
    """A study's identity.

    Attributes
    ----------
    digest
        A hash of all that decides its runs.
    plug_ins
        A hash of the source of the user's own searchers and classifiers. Empty if there are none.
    folder
        Its output folder.
    """

    digest: str
    plug_ins: str
    folder: Path


def identify(spec: Spec, data_digest: str, out: Path | None) -> Identity:
    """Return a study's identity. Its folder is `out`, or else `results/NAME-HASH`."""

    def with_digest(digest: str) -> Identity:
        return Identity(digest, plug_ins, out or Path("results", f"{spec.name}-{digest[:8]}"))

    variants = spec.resolved.values()
    plug_ins = source_digest(c for v in variants for c in plug_in_classes(v.search, v.classifier))
    by_settings = with_digest(spec.digest(data_digest))
    if not plug_ins:
        return by_settings
    # A folder of format 1 is known by its settings alone. It takes the plug-ins as they are when
    # it is first resumed, and is held to those from then on.
    stored = read_identity(by_settings.folder)
    if stored.get("study") == by_settings.digest and stored.get("plug_ins", plug_ins) == plug_ins:
        return by_settings
    return with_digest(hashlib.sha256(f"{by_settings.digest} {plug_ins}".encode()).hexdigest())
