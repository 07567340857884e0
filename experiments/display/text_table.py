"""A table of text, ready for any medium, and how numbers are written in one."""

from dataclasses import dataclass

MISSING = "–"


@dataclass(frozen=True)
class TextTable:
    """A titled table whose cells are already text.

    Attributes
    ----------
    title, header, rows
        Its content. A table without rows is not shown.
    names
        How many leading columns hold names rather than numbers. They are aligned to the left.
    bold
        The (row, column) of each cell that stands out, counted from 0 without the header.
    shrink
        Whether LaTeX should scale it down if it is wider than the page.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    bold: frozenset[tuple[int, int]] = frozenset()
    shrink: bool = False


def number(value: float | None, style: str = ".3f") -> str:
    """Write a number in a style of `format`, or a dash if it was not measured."""
    return MISSING if value is None else format(value, style)


def measured(value: float) -> str:
    """Write a measurement to three digits. A large one is written out: 2,350 and not 2.35e+03."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def span(interval: tuple[float, float] | None) -> str:
    """Write an interval as "0.71 to 0.85", or a dash if it was not measured."""
    return MISSING if interval is None else f"{interval[0]:.2f} to {interval[1]:.2f}"


def probability(p: float | None) -> str:
    """Write a p-value with four decimals, or with an exponent if those would all be 0."""
    return number(p, ".2e" if p and p < 1e-4 else ".4f")
