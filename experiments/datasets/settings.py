"""The `[data]` section of a spec."""

from typing import ClassVar, Literal

from pydantic import Field

from orchestrator.settings import Section


class DataSettings(Section):
    # These decide what is read. Their effect is in the data's hash, and no variant may change them.
    READING_KEYS: ClassVar = frozenset({"data.source"})

    source: str = Field("", description="a database's name, a path or 'simulated'")
    features: Literal["hrv"] = "hrv"
    normalise_rate: bool = Field(False, description="scale to 75 beats a minute first")
    remove_ectopic: bool = True
