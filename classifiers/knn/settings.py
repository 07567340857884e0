"""The keys of `[classifier.knn]` in a spec."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from classifiers.kernel import ModelSettings, as_list


class KNNSettings(ModelSettings):
    """The settings of k nearest neighbours.

    Attributes
    ----------
    k : list of int, default=[5]
        The numbers of neighbours to try. A subset scores as its best k does. One number may
        stand for a list.
    balanced : bool, default=False
        Whether a vote is divided by the number of training rows in its class. It has no effect on
        a numeric outcome.
    """

    k: Annotated[
        list[Annotated[int, Field(ge=1, le=1000)]], Field(min_length=1), BeforeValidator(as_list)
    ] = Field([5])
    balanced: bool = Field(False, description="weigh every class equally")
