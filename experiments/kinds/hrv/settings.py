"""The keys that an HRV study adds to `[data]`."""

from pydantic import Field

from experiments.kinds.settings import RecordSettings


class HRVSettings(RecordSettings):
    """How a record's RR intervals are cleaned, and which features are measured."""

    normalise_rate: bool = Field(False, description="hrv: scale to 75 beats a minute first")
    extended: bool = Field(False, description="hrv: add ectopy, complexity and the P wave")
    remove_ectopic: bool = Field(True, description="hrv: remove ectopic beats")
