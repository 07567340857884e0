"""The settings of a search, its classifier, its validation and its execution."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator, model_validator

from classifiers.cnn import CNNSettings
from classifiers.registry import CLASSIFIERS
from classifiers.scaling import ScalingMethod
from orchestrator.errors import suggest
from orchestrator.scoring.metrics import Metric
from searchers.registry import SEARCHERS

_MODELS = {name: settings for name, (_, settings) in CLASSIFIERS.items()} | {"cnn": CNNSettings}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def in_use(self) -> dict[str, Any]:
        """The settings that have an effect."""
        return self.model_dump(exclude_none=True)

    def _with_chosen(self, chosen: str, registry: Iterable[str], otherwise: str) -> dict[str, Any]:
        unused = {*registry, otherwise} - {chosen if chosen in registry else otherwise}
        return self.model_dump(exclude=unused, exclude_none=True)


def _known(name: str, registry: Iterable[str], kind: str) -> str:
    if name not in registry and not re.fullmatch(r"\w+([.:]\w+)+", name):
        raise ValueError(f"there is no {kind} '{name}'. {suggest(name, registry)}")
    return name


def _with_tables(base: type[Section], tables: dict[str, Any]) -> Any:
    """`base` with a sub-table for each registry entry, so a new entry needs no line here."""
    fields: dict[str, Any] = {name: (model, model()) for name, model in tables.items()}
    return create_model(base.__name__.lstrip("_"), __base__=base, __module__=__name__, **fields)


class _SearchSettings(Section):
    method: str = "ga"
    budget: int | None = Field(None, ge=1, description="most distinct subsets to score")
    min_features: int = Field(1, ge=1)
    max_features: int | None = Field(None, ge=1)
    features: list[str] = Field([], description="candidates, by name or pattern; default all")
    guided: bool = Field(False, description="rank the features by quick filters first")
    parsimony: float = Field(0.0, ge=0, le=1, description="score that twice the features must gain")
    options: dict[str, Any] = Field({}, description="of a searcher named by import path")

    @field_validator("method")
    @classmethod
    def _is_known(cls, method: str) -> str:
        return _known(method, SEARCHERS, "searcher")

    @model_validator(mode="after")
    def _sizes_are_ordered(self) -> Self:
        if self.max_features is not None and self.max_features < self.min_features:
            raise ValueError(
                f"max_features ({self.max_features}) is below min_features ({self.min_features})"
            )
        return self

    def in_use(self) -> dict[str, Any]:
        return self._with_chosen(self.method, SEARCHERS, "options")


class Span(Section):
    """The values that tuning may try. Two whole bounds give whole numbers."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: list[Any] = Field([])

    @model_validator(mode="after")
    def _is_a_range_or_a_list(self) -> Self:
        if self.choices:
            return self
        if self.low is None or self.high is None or self.low > self.high:
            raise ValueError("expected { low, high } with low <= high, or { choices = [...] }")
        if self.log and self.low <= 0:
            raise ValueError("with log = true, low must be above 0")
        return self


class _ClassifierSettings(Section):
    model: str = "knn"
    scaling: ScalingMethod = "zscore"
    parameters: dict[str, Any] = Field({}, description="of a classifier named by import path")
    tune: dict[str, Span] = Field({}, description="settings to tune on the winning subset")
    trials: int = Field(20, ge=1, description="of that tuning")

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: str) -> str:
        return _known(model, _MODELS, "classifier")

    def in_use(self) -> dict[str, Any]:
        settings = self._with_chosen(self.model, _MODELS, "parameters")
        return {key: v for key, v in settings.items() if self.tune or key not in ("tune", "trials")}


if TYPE_CHECKING:
    SearchSettings = _SearchSettings
    ClassifierSettings = _ClassifierSettings
else:
    SearchSettings = _with_tables(_SearchSettings, {n: s.Settings for n, s in SEARCHERS.items()})
    ClassifierSettings = _with_tables(_ClassifierSettings, _MODELS)


class ProtocolSettings(Section):
    metric: Metric = "accuracy"
    search_folds: int = Field(5, ge=2)
    search_split: Literal["group", "row"] = "group"
    fold_draws: int = Field(1, ge=1, le=100, description="draws of those folds that are pooled")
    search_holdout: float | None = Field(
        None, gt=0, le=0.5, description="one test share, for folds"
    )
    outer_folds: int = Field(5, ge=0, description="always by group; 0 skips the held-out score")
    shuffles: int = Field(1, ge=0, le=10_000, description="per repeat; 0 skips the chance score")
    subsample: int | None = Field(None, ge=20, description="rows that the fitness uses")

    @field_validator("outer_folds")
    @classmethod
    def _leaves_rows_to_train_on(cls, folds: int) -> int:
        if folds == 1:
            raise ValueError("expected 0 (no held-out score) or at least 2, got 1")
        return folds


class QTSettings(Section):
    points: int = Field(7, ge=1, le=31, description="networks in the chain")
    across_records: bool = Field(False, description="learn from other records, not the same one")
    learn_share: float = Field(0.5, gt=0, lt=1, description="of a record's marked beats")


class ExecutionSettings(Section):
    """How a study runs. None of it changes a result."""

    placement: Literal["auto", "whole", "split"] = "auto"
    attempts: int = Field(4, ge=1, le=100, description="tries before a job is given up")
    job_timeout_s: float | None = Field(None, gt=0, description="most worker seconds for one job")
