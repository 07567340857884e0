"""The `[data]` section of a spec."""

from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from orchestrator.settings import Section

_TABLE = ("label", "group", "ignore", "positive", "missing")
_FILE = ("encoding", "separator", "decimal", "sheet")
_EXTRACTION = {
    "hrv": ("lead", "normalise_rate", "remove_ectopic", "extended"),
    "beats": ("lead", "beats", "template_subjects", "draw_seed"),
    "strips": ("lead", "strips", "rate_hz"),
    "qt": ("lead", "neighbours"),
}


class DataSettings(Section):
    # These decide what is read. Their effect is in the data's hash, and no variant may change them.
    READING_KEYS: ClassVar = frozenset(f"data.{key}" for key in ("source", *_TABLE, *_FILE))

    source: str = Field("", description="a database's name, a path or 'simulated'")
    features: Literal["table", "hrv", "beats", "strips", "qt"] = "table"

    label: str | None = Field(None, description="the column of classes")
    group: str | None = Field(None, description="the column of subjects")
    ignore: list[str] = Field([], description="columns that are no features")
    positive: str | None = Field(None, description="of two classes, the one to detect")
    missing: list[str] = Field([], description="further spellings of a missing value")
    encoding: str | None = None
    separator: str | None = Field(None, pattern=r'^[^"\r\n]$')
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

    lead: str | None = Field(None, description="the ECG signal; default lead II or the first")
    beats: int = Field(100, ge=1, description="beats: how many to draw from each subject")
    template_subjects: int | None = Field(None, ge=1, description="beats: default 1 in 8 healthy")
    draw_seed: int = Field(0, ge=0, description="beats: decides which are drawn")
    strips: int = Field(6, ge=1, description="strips: most ten-second strips from a record")
    rate_hz: int = Field(
        500, ge=50, le=2000, description="strips: the rate that they are brought to"
    )
    neighbours: int = Field(4, ge=0, le=50, description="qt: like beats averaged in, on each side")
    normalise_rate: bool = Field(False, description="hrv: scale to 75 beats a minute first")
    extended: bool = Field(False, description="hrv: add ectopy, complexity and the P wave")
    remove_ectopic: bool = Field(True, description="hrv: remove ectopic beats")

    @field_validator(
        "label", "group", "positive", "sheet", "ignore", "missing", "lead", mode="before"
    )
    @classmethod
    def _numbers_are_names_too(cls, value: Any) -> Any:
        if isinstance(value, list):
            return [str(item) for item in value]
        return str(value) if isinstance(value, int | float) else value

    def in_use(self) -> dict[str, Any]:
        """The settings that bear on this kind of features."""
        own = _EXTRACTION[self.features] if self.features != "table" else _TABLE + _FILE
        return self.model_dump(include={"source", "features", *own}, exclude_none=True)

    def extraction_key(self) -> str:
        """Equal for settings that give the same table from the same records."""
        return self.model_dump_json(include={"features", *_EXTRACTION.get(self.features, ())})
