"""Reads a spec, and applies the changes that a command line or a caller asks for."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from experiments.io.databases.catalogue import is_named
from experiments.io.formats import SPEC_FORMAT, check_format
from experiments.io.text import fold, read_text
from experiments.specs.overrides import flattened, merged, nested, without
from experiments.specs.spec import READING_KEYS, Spec
from orchestrator.errors import InputError, suggest
from orchestrator.sections import Settings, validated

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

_LONGEST_NAME = 200


def load_spec(
    experiment: str | Path, changes: Settings | None = None, only: Sequence[str] = ()
) -> Spec:
    """Load and check a spec. Bad input raises `InputError`.

    Parameters
    ----------
    experiment
        The name of a built-in study, or the path of a TOML file.
    changes
        Values by dotted key. They win over the file, and over its variants too.
    only
        The variants to keep. By default all.
    """
    path = BUILT_IN.get(str(experiment), Path(experiment).expanduser())
    if not path.is_file():
        hint = "" if path.suffix else f" {suggest(str(experiment), BUILT_IN)}"
        raise InputError(f"there is no experiment or spec file '{experiment}'.{hint}")
    text = read_text(path)
    nested_changes: Settings = {}
    for key, value in (changes or {}).items():
        nested_changes = merged(nested_changes, nested(key, value))
    try:
        settings = {"name": path.stem} | tomllib.loads(text)
        return _build(settings, path.parent, nested_changes, only)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{experiment}: {error}") from None


def _build(settings: Settings, folder: Path, changes: Settings, only: Sequence[str]) -> Spec:
    """Make the spec from the settings of a file in `folder`."""
    check_format("it", settings.get("format"), SPEC_FORMAT)
    settings = merged(settings, changes)
    # A first pass, so that what follows can rely on the types.
    draft = validated(Spec, settings)

    # A path in a file is relative to that file, and one on the command line to where it was typed.
    start = dict.fromkeys(flattened(changes), Path.cwd())
    paths = {"source": _located(draft.data.source, start.get("data.source", folder))}
    if draft.data.labels:
        labels = start.get("data.labels", folder) / Path(draft.data.labels).expanduser()
        paths["labels"] = str(labels.resolve())
    settings = merged(settings, {"data": paths})
    _check_variants(draft, only)
    settings["variants"] = {
        name: without(overrides, changes)
        for name, overrides in draft.variants.items()
        if name in only or not only
    }
    compared = [name for name in draft.statistics.variants if name in only or not only]
    spec = validated(Spec, merged(settings, {"statistics": {"variants": compared}}))
    for addition, needs in (("baselines", "need"), ("evidence", "needs")):
        if getattr(spec, addition) and not spec.kind.has_baselines:
            raise InputError(
                f"{addition} {needs} a table of features, and that of data.features = "
                f"'{spec.data.features}' holds signals. Set {addition} = false"
            )
    # Resolving the variants is what checks their settings.
    variants = spec.resolved
    for name in compared:
        if name not in variants:
            raise InputError(f"statistics.variants: no '{name}'. {suggest(name, variants)}")
    return spec


def _located(source: str, start: Path) -> str:
    """Return a database's name as we spell it, or else an absolute path."""
    if not source:
        raise InputError("it names no data. Give --data, or set data.source")
    if is_named(source):
        return source
    path = (start / Path(source).expanduser()).resolve()
    if is_named(fold(source)) and not path.exists():
        return fold(source)
    return str(path)


def _check_variants(spec: Spec, only: Sequence[str]) -> None:
    for name, overrides in spec.variants.items():
        if not name.strip() or len(name) > _LONGEST_NAME:
            raise InputError(f"a variant's name must have 1 to {_LONGEST_NAME} characters")
        for key in flattened(overrides):
            if key in READING_KEYS or key == "data.features":
                raise InputError(f"variants.{name}.{key}: all variants read the same data")
    known = spec.variants or spec.resolved
    for name in only:
        if name not in known:
            raise InputError(f"--only: there is no variant '{name}'. {suggest(name, known)}")
