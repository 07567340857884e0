"""A CSV, TSV or xlsx file as named columns of text, however it was saved."""

import csv
import itertools
import logging
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.io.text import fold, read_text
from orchestrator.errors import InputError, listing, suggest

log = logging.getLogger("hivesift")

# A table is held in memory whole, so a larger one is refused before it exhausts that.
MOST_ROWS = 5_000_000
MOST_COLUMNS = 50_000
MOST_CELLS = 200_000_000
MOST_MB = 2_000
# Of separators that fit equally well, the first wins.
_SEPARATORS = ",;\t| "
# The header is looked for in this many rows.
_HEAD_ROWS = 100
# Every separator is tried, so a trial on a wide table stops once it has passed both of these.
_TRIAL_CELLS = 100_000
_TRIAL_ROWS = 5
# Rows become arrays a chunk at a time, because Python strings take far more memory.
_CHUNK_CELLS = 1_000_000
# Prose in a cell may well hold a separator or two.
_FEWEST_SWALLOWED_SEPARATORS = 3
# The first bytes of an xls or encrypted workbook, and of an xlsx one.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"
# Excel's way to state the separator: a first line such as sep=;
_DECLARED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?\1*[ ]*\n', re.IGNORECASE)
# No name, or the stand-in that pandas or readr gives.
_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.\d+", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|median|sd|std|stdev|min|max|toplam)\W*")
# A line number from 1, and the cells there.
Row = tuple[int, list[str]]


class _Fit(NamedTuple):
    """How well a way of reading suits a file. Greater is better, field by field."""

    has_key: bool
    regular_share: float
    width: int


@dataclass(frozen=True)
class Grid:
    """A table as named columns of text.

    Attributes
    ----------
    path
        The file.
    names
        The name of each column. No two are the same.
    cells : str array of shape (n_rows, n_columns)
        The text, without surrounding spaces.
    lines : int array of shape (n_rows,)
        Each row's line in the file, from 1.
    separator
        What separates the columns. It is empty for a workbook.
    """

    path: Path
    names: list[str]
    cells: np.ndarray
    lines: np.ndarray
    separator: str
    has_header: bool = True
    index: np.ndarray | None = None
    unnamed: frozenset[str] = frozenset()

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The columns that answer to each folded name."""
        positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            positions.setdefault(fold(name), []).append(at)
        return positions

    def has(self, name: str) -> bool:
        """Return whether a column has this name, in any letter case."""
        return fold(name) in self._positions

    def find_label(self, label: str) -> int:
        """Return the position of the label: a name, failing that a position from 1, or `last`."""
        if not self.has(label):
            if fold(label) == "last":
                return len(self.names) - 1
            if label.isdecimal() and 1 <= int(label) <= len(self.names):
                return int(label) - 1
        return self.find(label)

    def find(self, name: str) -> int:
        """Return the position of a column. An exact name wins over one in another letter case."""
        alike = self._positions.get(fold(name), [])
        found = [at for at in alike if self.names[at] == name] or alike
        if not found:
            raise InputError(f"{self.path} has no column '{name}'. {suggest(name, self.names)}")
        if len(found) > 1:
            raise InputError(
                f"{self.path}: '{name}' could mean {listing(self.names[c] for c in found)}"
            )
        return found[0]

    def where(self, keep: np.ndarray) -> "Grid":
        """Return the rows where `keep`, a bool array of shape (n_rows,), is true."""
        cells = self.cells if keep.all() else self.cells[keep]
        index = None if self.index is None else self.index[keep]
        return replace(self, cells=cells, lines=self.lines[keep], index=index)

    def place(self, row: int, column: int) -> str:
        """Return a cell's file, line and column name, to start an error message with."""
        return f"{self.path}, line {self.lines[row]}, column '{self.names[column]}'"


def read_grid(
    path: Path,
    key: str,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    *,
    transpose: bool = False,
) -> Grid:
    """Read a table, without its titles, blank lines, repeated headers and final summary rows.

    Parameters
    ----------
    path
        A text file or an xlsx workbook. The content tells which, not the extension.
    key
        The name of an expected column. It tells the header from the titles above it.
    encoding, separator
        Those of a text file. If None they are guessed.
    sheet
        That of a workbook. If None it is the one with the column `key`, else the first.
    """
    if transpose:
        raise InputError(f"{path}: features in rows cannot be read yet")
    if path.is_file():
        with path.open("rb") as file:
            magic = file.read(len(_ZIP_SIGNATURE))
        if magic == _OLE_SIGNATURE:
            raise InputError(f"{path} is an old or protected workbook; save it as xlsx or CSV")
        if magic == _ZIP_SIGNATURE:
            return _read_workbook(path, key, sheet)
    text = read_text(path, encoding, MOST_MB)
    lines = text.count("\n")
    if lines > MOST_ROWS + _HEAD_ROWS:
        raise InputError(f"{path} has {lines:,} lines; the limit is {MOST_ROWS:,} rows")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = separator or declared[1]
        # Blank lines take its place, so that line numbers stay true.
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    if separator is None:
        separator = max(
            _SEPARATORS, key=lambda tried: _fit(_text_rows(path, text, tried, strict=False), key)
        )
        if separator != ",":
            log.info(
                "%s: columns are separated by %r; data.separator sets another.",
                path.name,
                separator,
            )
    rows = _text_rows(path, text, separator, strict=True)
    return _assemble(path, rows, key, separator, lines)


def _text_rows(path: Path, text: str, separator: str, strict: bool) -> Iterator[Row]:
    """Yield the rows that are not blank. Bad quoting is an error only if `strict`."""
    source = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        source = (line.strip(" \n") + "\n" for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > line
            if strict and spans_lines and _swallowed_a_row(cells, separator):
                raise csv.Error("a quotation mark is not closed")
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {line}: {error}") from None


def _swallowed_a_row(cells: list[str], separator: str) -> bool:
    """Return whether a cell holds a line break and a whole row's worth of separators."""
    enough = max(len(cells), _FEWEST_SWALLOWED_SEPARATORS)
    return any("\n" in cell and cell.count(separator) >= enough for cell in cells)


def _read_workbook(path: Path, key: str, sheet: str | None) -> Grid:
    import openpyxl

    def rows(name: str) -> Iterator[Row]:
        # Some programs store a wrong size for a sheet, which would cut it short.
        book[name].reset_dimensions()
        for line, values in enumerate(book[name].iter_rows(values_only=True), start=1):
            cells = ["" if value is None else str(value) for value in values]
            if any(map(str.strip, cells)):
                yield line, cells

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            unpacked_bytes = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if unpacked_bytes > MOST_MB * 1e6:
                raise InputError(f"{path} unpacks to more than the limit of {MOST_MB:,} MB")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            if sheet is None:
                chosen = [name for name in names if _fit(rows(name), key).has_key] or names[:1]
            else:
                chosen = [name for name in names if fold(name) == fold(sheet)]
                if not chosen:
                    raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, names)}")
            if len(chosen) > 1:
                raise InputError(
                    f"{path}: the sheets {listing(chosen)} all have a column '{key}'. "
                    "Choose one with --set data.sheet=NAME"
                )
            if len(names) > 1:
                log.info("%s: read the sheet '%s'; data.sheet sets another.", path.name, chosen[0])
            return _assemble(path, rows(chosen[0]), key, separator="", lines=0)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as an xlsx workbook ({error})") from None


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _find_header(head: list[Row], key: str) -> tuple[bool, int]:
    """Return whether a row has the key, and the header's position in `head`.

    The header is about as full as the rows below it.
    """
    counts = [_filled(cells) for _, cells in head]
    # Titles stand at the top, so the lower half shows how full a row of data is.
    usual = np.median(counts[len(head) // 2 :])
    full = [at for at, count in enumerate(counts) if count > max(usual / 2, 1)]
    keyed = [at for at in full if fold(key) in map(fold, head[at][1])]
    if not keyed:
        return False, full[0] if full else 0
    return True, max(keyed, key=lambda at: min(counts[at], usual))


def _fit(rows: Iterable[Row], key: str) -> _Fit:
    """Judge a way of reading by the rows that it gives for the top of the file."""
    head = []
    cells_read = 0
    for row in itertools.islice(rows, _HEAD_ROWS):
        head.append(row)
        cells_read += len(row[1])
        if cells_read > _TRIAL_CELLS and len(head) > _TRIAL_ROWS:
            break
    if not head:
        return _Fit(has_key=False, regular_share=0, width=0)
    has_key, at = _find_header(head, key)
    width = len(head[at][1])
    if width <= 1:
        # Any separator that never occurs gives one perfectly regular column.
        return _Fit(has_key, 0, width)
    # One cell more may be a row name, or follow a trailing separator.
    regular_share = np.mean([len(cells) - width in (0, 1) for _, cells in head[at:]])
    return _Fit(has_key, float(regular_share), width)


def _assemble(path: Path, rows: Iterator[Row], key: str, separator: str, lines: int) -> Grid:
    """Build the grid. `lines`, the file's length or 0, lets a huge table be refused early."""
    head = []
    for row in itertools.islice(rows, _HEAD_ROWS):
        if len(row[1]) > MOST_COLUMNS + 1:
            raise InputError(f"{path} has {len(row[1]):,} columns; the limit is {MOST_COLUMNS:,}")
        head.append(row)
    if not head:
        raise InputError(f"{path} is empty")
    _, at = _find_header(head, key)
    header_line, header_cells = head[at]
    header = [" ".join(name.split()) for name in header_cells]
    below = head[at + 1 :]
    if at:
        log.info(
            "%s: the header is on line %d; what is above it is skipped.", path.name, header_line
        )
    _check_size(path, lines - _HEAD_ROWS, len(header))
    if separator and _has_row_names(below, len(header)):
        header.insert(0, "")

    chunks = []
    line_numbers = []
    rows_per_chunk = max(1, _CHUNK_CELLS // len(header))
    body = _regular(path, itertools.chain(below, rows), header, pad=not separator)
    while batch := list(itertools.islice(body, rows_per_chunk)):
        line_numbers += [line for line, _ in batch]
        _check_size(path, len(line_numbers), len(header))
        chunk = np.array([cells for _, cells in batch], dtype=np.dtypes.StringDType())
        chunks.append(np.strings.strip(chunk))
    if not chunks:
        raise InputError(f"{path} has a header but no rows")
    cells = np.concatenate(chunks)
    while _ends_in_summary(cells[:, 0]):
        line = line_numbers.pop()
        log.warning("%s, line %d looks like a summary and is skipped.", path.name, line)
        cells = cells[:-1]
    names = _names(path, header, cells)
    if len(names) < len(header):
        cells = cells[:, list(names)]
    return Grid(path, list(names.values()), cells, np.array(line_numbers), separator)


def _has_row_names(rows: list[Row], width: int) -> bool:
    """Return whether each row starts with a name that has no heading, as from R's write.table."""
    if not rows or any(len(cells) != width + 1 for _, cells in rows):
        return False
    firsts = {cells[0].strip() for _, cells in rows}
    lasts = {cells[-1].strip() for _, cells in rows}
    all_named_differently = len(firsts) == len(rows) and "" not in firsts
    # If every last cell is empty, the extra cell comes from a trailing separator.
    return all_named_differently and lasts != {""}


def _ends_in_summary(firsts: np.ndarray) -> bool:
    """Return whether the last row is called Total or the like, and no other row is."""
    if len(firsts) < 2 or not _SUMMARY.fullmatch(fold(firsts[-1])):
        return False
    return not (firsts[:-1] == firsts[-1]).any()


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(f"{path} passes the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")


def _regular(path: Path, rows: Iterable[Row], header: list[str], pad: bool) -> Iterator[Row]:
    """Yield the rows of data at the header's width. `pad` allows a workbook's short rows."""
    width = len(header)
    last_named = max(at for at, name in enumerate(header) if name)
    for line, cells in rows:
        if len(cells) != width:
            if len(cells) == 1 and not pad:
                log.warning(
                    "%s, line %d is no row and is skipped: %.60r", path.name, line, cells[0]
                )
                continue
            if _filled(cells[width:]) or (len(cells) <= last_named and not pad):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} cells, but the header has {width}. "
                    "Mend the line; a value that holds the separator needs quotation marks"
                )
            cells = (cells + [""] * width)[:width]
        # Joined files repeat their header. Testing one cell first keeps other rows quick.
        may_be_header = cells[last_named].strip() == header[last_named]
        if not may_be_header or [cell.strip() for cell in cells] != header:
            yield line, cells


def _names(path: Path, header: list[str], cells: np.ndarray) -> dict[int, str]:
    """Return the names of the columns worth keeping, by position."""
    names: dict[int, str] = {}
    for column, name in enumerate(header):
        if not _UNNAMED.fullmatch(name):
            names[column] = name
        elif (cells[:, column] == "").all():
            continue
        elif names:
            names[column] = f"column_{column + 1}"
            log.info("%s: a column without a name is called %s.", path.name, names[column])
        else:
            log.info("%s: the unnamed first column is taken for an index and left out.", path.name)
    if twice := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise InputError(f"{path} has more than one column named {listing(twice)}; rename them")
    return names
