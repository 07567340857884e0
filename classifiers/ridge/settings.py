"""What the settings of the two ridge models share."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from classifiers.kernel import ModelSettings, as_list

PositiveChoices = Annotated[
    list[Annotated[float, Field(gt=0)]], Field(min_length=1), BeforeValidator(as_list)
]
"""The values of a setting that a search chooses from. One number may stand for a list."""


class RidgeSettings(ModelSettings):
    """The base of the ridge models' settings.

    Attributes
    ----------
    balanced : bool, default=True
        Whether every class gets the same total weight. It has no effect on a numeric outcome.
    """

    balanced: bool = Field(True, description="weigh every class equally")
