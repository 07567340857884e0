"""The base of every section of a spec."""

from collections.abc import Iterable
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from orchestrator.errors import InputError, explain

SectionT = TypeVar("SectionT", bound=BaseModel)

Settings = dict[str, object]
"""A user's settings as they stand in TOML: nested tables, or flat by dotted key."""


class Section(BaseModel):
    """A table of settings. Unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def in_use(self) -> Settings:
        """Return the settings that have an effect. They name the study and go to MLflow."""
        return self.model_dump(exclude_none=True)

    def _without(self, unused: Iterable[str]) -> Settings:
        return self.model_dump(exclude=set(unused), exclude_none=True)


def validated(section: type[SectionT], settings: Settings, prefix: str = "") -> SectionT:
    """Check a user's settings. `prefix` is where they stand in the spec, for the message."""
    try:
        return section.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain(section, error, prefix)) from None
