"""The keys of `[classifier.knn]` in a spec."""

from typing import Annotated

from pydantic import Field, field_validator

from classifiers.kernel import ModelSettings


class KNNSettings(ModelSettings):
    """The settings of k nearest neighbours.

    Attributes
    ----------
    k : list of int, default=[5]
        The numbers of neighbours to try. A subset scores as its best k does. One number may
        stand for a list.
    """

    k: list[Annotated[int, Field(ge=1, le=1000)]] = Field([5], min_length=1)

    @field_validator("k", mode="before")
    @classmethod
    def _as_list(cls, k: object) -> object:
        return k if isinstance(k, list) else [k]
