"""One message for all the columns that cannot be read."""

import json
from collections.abc import Sequence

from experiments.io.printable import printable
from experiments.io.tables.grid import Grid
from orchestrator.errors import InputError, listing

_QUOTED_CHARACTERS = 40
# So many columns get a line each, and so many more are named. That fills about one screen.
_MOST_EXPLAINED = 10
_MOST_NAMED = 30


class BadCellError(InputError):
    """A cell that keeps its column from being read. The message gives the cause and the cure."""

    def __init__(self, cell: str, complaint: str, is_all_text: bool = False) -> None:
        super().__init__(f"'{shown(cell)}' {complaint}")
        self.cell = cell
        self.is_all_text = is_all_text


def shown(text: str) -> str:
    """Return a user's text, short and safe enough to quote."""
    ending = "..." if len(text) > _QUOTED_CHARACTERS else ""
    return printable(text[:_QUOTED_CHARACTERS]) + ending


def missing_option(cells: Sequence[str], declared: Sequence[str]) -> str:
    """Return the option that makes some cells missing too, ready to paste into a shell."""
    texts = [text[:_QUOTED_CHARACTERS] for text in (*declared, *cells)]
    listed = printable(json.dumps(texts, ensure_ascii=False)).replace("'", r"\u0027")
    return f"--set 'data.missing={listed}'"


def refusal(grid: Grid, faults: dict[int, BadCellError]) -> InputError:
    """Return the error that names each bad column, given their faults by position."""
    columns = sorted(faults)
    lines = []
    for column in columns[:_MOST_EXPLAINED]:
        row = grid.cells[:, column].tolist().index(faults[column].cell)
        name = shown(grid.names[column])
        verdict = " holds text" if faults[column].is_all_text else ""
        lines.append(f"line {grid.lines[row]}, column '{name}'{verdict}: {faults[column]}")
    if len(lines) == 1:
        return InputError(f"{grid.path}, {lines[0]}")
    if others := [shown(grid.names[column]) for column in columns[_MOST_EXPLAINED:]]:
        lines.append(f"The others: {listing(others, _MOST_NAMED)}")
    title = f"{grid.path} has {len(columns):,} columns that cannot be read:"
    return InputError("\n  ".join([title, *lines]))
