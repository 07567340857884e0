"""Lines to columns: the separator, the titles and the heading."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import TypeVar

from experiments.io.records.rr_files.clock import close_up_stamps, is_stamp
from experiments.io.records.rr_files.commas import PAIR, comma_separates, names_two_columns
from experiments.io.records.rr_files.headings import Role, role_of
from experiments.io.records.rr_files.lines import QUOTED_CHARACTERS, Line, RRFileError
from experiments.io.records.rr_files.numbers import NUMBER, is_missing, is_number

# Any letter but the e of an exponent marks a title.
_TITLE_LETTER = re.compile(r"[^\W\d_eE]")
_QUOTED = re.compile(r'"[^"]*"')
_ONE_THOUSAND = re.compile(r"[12](,\d{3}\.\d+|[. ]\d{3},\d+| \d{3}(\.\d+)?)")
_WITH_UNIT = re.compile(r"([\d.,]+) ?m?s", re.IGNORECASE)
_SAMPLE_LINES = 200
_LEAST_SEPARATED_SHARE = 0.8
# A line with more values than this is a list of intervals, not a row of a table.
_MOST_COLUMNS = 100
_ONE_COLUMN = ""
_SPACES = " "
_Row = TypeVar("_Row")


@dataclass(frozen=True)
class Table:
    """The cells of a file, without its titles.

    Attributes
    ----------
    names : list of n_columns strings
        Empty strings if the file has no heading.
    columns : list of n_columns tuples of n_rows strings
    line_numbers : list of n_rows ints
    """

    names: list[str]
    columns: list[tuple[str, ...]]
    line_numbers: list[int]


def split_table(lines: list[Line]) -> Table:
    """Return the columns of a file. Values that are all on one line make one column."""
    texts = [close_up_stamps(line.text) for line in lines]
    first = next((row for row, text in enumerate(texts) if _has_values(text)), None)
    if first is None:
        raise RRFileError("holds no RR intervals")
    are_titles = (_TITLE_LETTER.search(text) for text in texts[:-1])
    if first == len(lines) - 1 or (not _TITLE_LETTER.search(texts[-1]) and all(are_titles)):
        return _one_line(lines[-1])
    separator = _separator(texts[first:], heading=texts[first - 1] if first else "")
    rows = [_split(text, separator) for text in texts]
    sample = _sample(rows[first:])
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise RRFileError(f"its lines have {width} values. Expected one beat a line, or one line")
    start = _first_row(rows, sample, width)
    body = [_fit(row, width, line) for row, line in zip(rows[start:], lines[start:], strict=True)]
    return Table(
        names=_names(rows[:start], width),
        columns=list(zip(*body, strict=True)),
        line_numbers=[line.number for line in lines[start:]],
    )


def _has_values(text: str) -> bool:
    """Return whether a line may be a row of values, unlike "RR (ms)" or "Subject 12"."""
    cells = [cell for cell in re.split(r'[\s,;|"\[\]]+', text) if cell]
    if re.search(r"[,;|\t]", text):
        return any(map(_is_value, cells))
    # Only a beat label, such as N, may come before the first value.
    return any(_is_value(cell) for cell in cells[: 2 if cells and len(cells[0]) == 1 else 1])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _one_line(line: Line) -> Table:
    text = line.text.strip().strip(",;[]").strip()
    # Beside semicolons or spaces, a comma inside a value is its decimal mark.
    separator = r"[,;]?\s+|;" if re.search(r"[;\s]", text) else ","
    cells = tuple(cell.strip('"') for cell in re.split(separator, text) if cell)
    if not cells:
        raise RRFileError("holds no RR intervals")
    return Table([""], [cells], [line.number] * len(cells))


def _sample(rows: list[_Row]) -> list[_Row]:
    """Return evenly spaced rows from the second half, where no title is."""
    second_half = rows[len(rows) // 2 :]
    return second_half[:: 1 + len(second_half) // _SAMPLE_LINES]


def _separator(texts: list[str], heading: str) -> str:
    stripped = [text.strip().strip(",;") for text in texts]
    # A row whose last cell is empty would look like one column.
    filled = [text for text in _sample(texts) if not text.rstrip(" ").endswith(tuple(",;\t"))]
    ending = texts[-1].rstrip(" ")[-1]
    if not filled and ending in ",;\t" and names_two_columns(heading, ending):
        return ending
    sample = [text.strip().strip(",;") for text in filled or _sample(texts)]
    # A comma inside quotes separates nothing.
    sample = [_QUOTED.sub("cell", text) for text in sample if not is_missing(text)]
    enough = max(_LEAST_SEPARATED_SHARE * len(sample), 1)
    if all(_ONE_THOUSAND.fullmatch(text) or text.isdigit() for text in sample):
        return _ONE_COLUMN
    for separator in "\t;|":
        if sum(separator in text for text in sample) >= enough:
            return separator
    if sum(map(_is_spaced, sample)) >= enough:
        return _SPACES
    with_comma = [text for text in sample if "," in text]
    if len(with_comma) < enough:
        return _ONE_COLUMN
    decimals = [text for text in with_comma if NUMBER.fullmatch(text)]
    if len(decimals) < _LEAST_SEPARATED_SHARE * len(with_comma):
        return ","
    if not all(map(PAIR.fullmatch, decimals)):
        return _ONE_COLUMN
    return "," if comma_separates(stripped, heading) else _ONE_COLUMN


def _is_spaced(text: str) -> bool:
    """Return whether spaces separate the cells, so that any comma is a decimal mark."""
    cells = text.split()
    return len(cells) > 1 and all(_is_value(cell) for cell in cells if "," in cell)


def _split(text: str, separator: str) -> list[str]:
    if separator == _ONE_COLUMN:
        cells = [text.strip().strip(",;").strip()]
    elif separator == _SPACES:
        cells = text.split()
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    return [_bare(cell) for cell in cells]


def _bare(cell: str) -> str:
    """Return a cell without quotes, and a value such as "812 ms" without its unit."""
    cell = cell.strip().strip("\"'").strip()
    if cell.endswith(("s", "S")) and (value := _WITH_UNIT.fullmatch(cell)):
        return value[1]
    return cell


def _first_row(rows: list[list[str]], sample: list[list[str]], width: int) -> int:
    """Return the index of the first row that has values where the later rows have them."""
    full_rows = [row for row in sample if len(row) == width]
    value_columns = [
        column
        for column in range(width)
        if 2 * sum(_is_value(row[column]) for row in full_rows) >= len(full_rows)
    ]
    for index, row in enumerate(rows):
        cells = [row[column] for column in value_columns or range(width) if column < len(row)]
        filled = [cell for cell in cells if not is_missing(cell)]
        words = [cell for cell in filled if _TITLE_LETTER.search(cell) and not is_stamp(cell)]
        # A date or a start time by itself is a title too.
        is_lone = len(row) == 1 and width > 1 and not is_number(row[0])
        # pandas heads a column without a name with its position.
        is_positions = row == [str(column) for column in range(width)] and width > 1
        if filled and not (words or is_lone or is_positions):
            return index
    raise RRFileError("holds no RR intervals")


def _fit(row: list[str], width: int, line: Line) -> list[str]:
    """Return a row with `width` cells. A note after the last one is dropped."""
    if len(row) == width:
        return row
    if any(map(is_number, row[width:])):
        shown = line.text[:QUOTED_CHARACTERS]
        raise RRFileError(f"expected {width} values as in other lines, got '{shown}'", line.number)
    return (row + [""] * width)[:width]


def _names(titles: list[list[str]], width: int) -> list[str]:
    """Return the heading, which is the last title or the one above a row of units."""
    for row in reversed(titles[-2:]):
        fits = width - 1 <= len(row) and not any(row[width:])
        if fits and any(role_of(name) != Role.UNKNOWN for name in row):
            # R leaves out the name of its column of row numbers.
            return ([""] * (width - len(row)) + row)[:width]
    return [""] * width
