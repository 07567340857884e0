"""The base of every section of a spec."""

from collections.abc import Iterable

from pydantic import BaseModel, ConfigDict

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
