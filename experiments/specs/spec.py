"""The spec of an experiment: what it holds, and how it is loaded and written back."""

import hashlib
import json
import tomllib
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

import tomli_w
from pydantic import BaseModel, Field, ValidationError

from experiments.io.databases.catalogue import is_named
from experiments.io.formats import SPEC_FORMAT, check_format
from experiments.io.text import fold, read_text
from experiments.kinds.settings import DataSettings
from experiments.specs.overrides import flattened, merged, nested, without
from orchestrator.errors import InputError, explain, suggest
from orchestrator.settings import (
    ClassifierSettings,
    ExecutionSettings,
    ProtocolSettings,
    QTSettings,
    SearchSettings,
    Section,
)

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
Model = TypeVar("Model", bound=BaseModel)


class Variant(Section):
    """The settings that a variant may change."""

    data: DataSettings = DataSettings()
    search: SearchSettings = SearchSettings()
    classifier: ClassifierSettings = ClassifierSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    qt: QTSettings = QTSettings()

    def in_use(self) -> dict[str, Any]:
        sections = ["data", "search", "classifier", "protocol"]
        if self.data.features == "qt":
            sections.append("qt")
        return {name: getattr(self, name).in_use() for name in sections}

    def parameters(self) -> dict[str, Any]:
        """By dotted key. Where the data lie is left out, since they may move."""
        return flattened(without(self.in_use(), {"data": {"source": None}}))


class Published(Section):
    source: str = Field("", description="the database that the figures were obtained on")
    scores: dict[str, float] = Field({})


class StatisticsSettings(Section):
    metric: Literal["held_out_score", "search_score"] = "held_out_score"
    variants: list[str] = Field([], description="those that the ANOVA compares; default all")


class Spec(Variant):
    format: Literal[1] = 1
    name: str = Field(pattern=r"^\w[\w .+-]{0,99}$")
    description: str = ""
    repeats: int = Field(30, ge=1, le=100_000)
    seed: int = Field(0, ge=0)
    execution: ExecutionSettings = ExecutionSettings()
    statistics: StatisticsSettings = StatisticsSettings()
    published: Published = Published()
    variants: dict[str, dict[str, Any]] = Field({})

    @cached_property
    def resolved(self) -> dict[str, Variant]:
        """Each variant in full. Without any, there is one, named for the searcher."""
        base = self.model_dump(include=set(Variant.model_fields), exclude_unset=True)
        return {
            name: _validated(Variant, merged(base, changes), f"variants.{name}.")
            for name, changes in (self.variants or {self.search.method: {}}).items()
        }

    def digest(self, data_digest: str) -> str:
        """Names the study. Settings at their defaults are left out, so new ones change nothing."""
        variants = {}
        for name, variant in self.resolved.items():
            changed = flattened(variant.model_dump(exclude_defaults=True))
            variants[name] = {
                key: value
                for key, value in variant.parameters().items()
                if key in changed and key not in DataSettings.READING_KEYS
            }
        identity = json.dumps([data_digest, self.name, self.seed, variants], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()

    def to_toml(self) -> str:
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        rest = self.model_dump(exclude=set(Variant.model_fields), exclude_none=True)
        settings = merged(merged({"format": SPEC_FORMAT} | self.in_use(), given), rest)
        settings["variants"] = settings.pop("variants")
        return tomli_w.dumps(settings)


def load_spec(
    experiment: str | Path, changes: Mapping[str, Any] | None = None, only: Sequence[str] = ()
) -> Spec:
    """A built-in experiment or a TOML file, with changes by dotted key that win over variants."""
    path = BUILT_IN.get(str(experiment), Path(experiment).expanduser())
    if not path.is_file():
        hint = "" if path.suffix else f" {suggest(str(experiment), BUILT_IN)}"
        raise InputError(f"there is no experiment or spec file '{experiment}'.{hint}")
    text = read_text(path)
    try:
        settings = {"name": path.stem} | tomllib.loads(text)
        return _build(settings, path.parent, changes or {}, only)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{experiment}: {error}") from None


def _build(
    settings: dict[str, Any], folder: Path, changes: Mapping[str, Any], only: Sequence[str]
) -> Spec:
    check_format("it", settings.get("format"), SPEC_FORMAT)
    change: dict[str, Any] = {}
    for key, value in changes.items():
        change = merged(change, nested(key, value))
    settings = merged(settings, change)
    spec = _validated(Spec, settings, "")

    if not spec.data.source:
        raise InputError("it names no data. Give --data, or set data.source")
    if not is_named(spec.data.source):
        start = Path.cwd() if "source" in change.get("data", {}) else folder
        source = (start / Path(spec.data.source).expanduser()).resolve()
        if is_named(name := fold(spec.data.source)) and not source.exists():
            source = Path(name)
        settings = merged(settings, {"data": {"source": str(source)}})
    for name, overrides in spec.variants.items():
        if not name.strip() or len(name) > 200:
            raise InputError("a variant's name must have 1 to 200 characters")
        for key in flattened(overrides).keys() & {*DataSettings.READING_KEYS, "data.features"}:
            raise InputError(f"variants.{name}.{key}: all variants read the same data")
    known = spec.variants or spec.resolved
    for name in only:
        if name not in known:
            raise InputError(f"--only: there is no variant '{name}'. {suggest(name, known)}")
    settings["variants"] = {
        name: without(overrides, change)
        for name, overrides in spec.variants.items()
        if name in only or not only
    }
    compared = [name for name in spec.statistics.variants if name in only or not only]
    spec = _validated(Spec, merged(settings, {"statistics": {"variants": compared}}), "")
    for name in set(compared) - set(spec.resolved):
        raise InputError(f"statistics.variants: no '{name}'. {suggest(name, spec.resolved)}")
    return spec


def _validated(model: type[Model], settings: Mapping[str, Any], prefix: str) -> Model:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain(model, error, prefix)) from None
