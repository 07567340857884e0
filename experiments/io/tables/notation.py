"""How a column wrote its numbers, which a model keeps so that it reads new files alike."""

from dataclasses import dataclass
from typing import Literal

Percent = Literal["all", "fractions", "points"]


@dataclass(frozen=True)
class Notation:
    """What it takes to read one more cell of a column.

    Attributes
    ----------
    unit
        The column's `unit_key`, or empty.
    percent
        None if no cell had a percent sign. If "all" had one, or the others were "fractions",
        `45%` is 0.45. If the others were percentage "points", it is 45.
    none_is_zero
        Whether `none` is the count 0, and not a missing value.
    decimal
        The file's decimal mark, if it showed one. It settles a cell such as `1,250`.
    span
        The least and the greatest absolute value other than 0, if there was one. It tells on
        which scale a new cell is written.
    """

    unit: str = ""
    percent: Percent | None = None
    none_is_zero: bool = False
    decimal: str | None = None
    span: tuple[float, float] | None = None
