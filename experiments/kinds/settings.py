"""The settings that all kinds have. A kind adds its own by subclassing these.

A spec may hold the keys of any kind. So `registry.py` joins all the subclasses into one class,
whose instances serve as any kind's settings.
"""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from orchestrator.scoring.outcome import Task
from orchestrator.scoring.settings import ProtocolSettings
from orchestrator.sections import Section
from orchestrator.selection.settings import ClassifierSettings, SearchSettings


def _as_text(value: Any) -> Any:
    if isinstance(value, list):
        return [str(item) for item in value]
    return str(value) if isinstance(value, int | float) else value


# A column or a class may be called 1, which TOML reads as a number.
Name = Annotated[str | None, BeforeValidator(_as_text)]
Names = Annotated[list[str], BeforeValidator(_as_text)]


class DataSettings(Section):
    """The `[data]` section: where the data lie, and how a table or a `labels.csv` is read."""

    READING_KEYS: ClassVar[tuple[str, ...]]
    """The fields that decide what is read. Their effect is in the data's hash, so they are no
    part of a study's identity, and no variant may change them."""

    source: str = Field("", description="a database's name, a path or 'simulated'")
    features: str = Field("table", description="the kind of study")

    label: Name = Field(None, description="the column to predict")
    task: Task | None = Field(None, description="of a table; by default guessed from the label")
    group: Name = Field(None, description="the column of subjects")
    ignore: Names = Field([], description="columns that are no features")
    positive: Name = Field(None, description="of two classes, the one to detect")
    missing: Names = Field([], description="further spellings of a missing value")
    encoding: str | None = None
    separator: str | None = Field(None, pattern=r'^[^"\r\n]$')
    decimal: Literal[".", ","] | None = None
    sheet: Name = None

    @property
    def simulated(self) -> bool:
        """Whether the data are made up, which every output must then say."""
        return self.source == "simulated"


DataSettings.READING_KEYS = tuple(key for key in DataSettings.model_fields if key != "features")


class RecordSettings(DataSettings):
    """The `[data]` section of a kind that measures ECG records."""

    lead: Name = Field(None, description="the ECG signal; default lead II or the first")


class VariantSettings(Section):
    """The sections that a variant may change. A kind may add a section of its own."""

    data: DataSettings = DataSettings()
    search: SearchSettings = SearchSettings()
    classifier: ClassifierSettings = ClassifierSettings()
    protocol: ProtocolSettings = ProtocolSettings()
