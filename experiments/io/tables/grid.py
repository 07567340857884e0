"""A CSV, TSV or xlsx file as named columns of text, however it was saved."""

import csv
import itertools
import logging
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.io.text import fold, read_text
from orchestrator.errors import InputError, listing, suggest

log = logging.getLogger("hivesift")

MOST_ROWS, MOST_COLUMNS, MOST_CELLS, MOST_MB = 5_000_000, 50_000, 200_000_000, 2_000
_SEPARATORS = ",;\t| "
_HEAD_ROWS = 100
_CHUNK_CELLS = 1_000_000
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|median|sd|std|stdev|min|max|toplam)\W*")
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    path: Path
    names: list[str]
    cells: np.ndarray
    """Stripped text, shaped (row, column)."""
    lines: np.ndarray
    """Each row's place in the file."""
    separator: str
    """Empty for a workbook."""

    def find(self, name: str) -> int:
        """The column of that name, in whatever letter case."""
        found = [at for at, own in enumerate(self.names) if own == name]
        found = found or [at for at, own in enumerate(self.names) if fold(own) == fold(name)]
        if not found:
            raise InputError(f"{self.path} has no column '{name}'. {suggest(name, self.names)}")
        if len(found) > 1:
            raise InputError(
                f"{self.path}: '{name}' could mean {listing(self.names[c] for c in found)}"
            )
        return found[0]

    def where(self, keep: np.ndarray) -> "Grid":
        cells = self.cells if keep.all() else self.cells[keep]
        return Grid(self.path, self.names, cells, self.lines[keep], self.separator)

    def place(self, row: int, column: int) -> str:
        return f"{self.path}, line {self.lines[row]}, column '{self.names[column]}'"


def read_grid(
    path: Path,
    key: str,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> Grid:
    """`key` names a column that must be there. It tells the header from the titles above it."""
    if path.is_file():
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or protected workbook; save it as xlsx or CSV")
        if magic == b"PK\x03\x04":
            return _read_workbook(path, key, sheet)
    text = read_text(path, encoding, MOST_MB)
    if (lines := text.count("\n")) > MOST_ROWS + _HEAD_ROWS:
        raise InputError(f"{path} has {lines:,} lines; the limit is {MOST_ROWS:,} rows")
    if declared := re.match(r'\s*"?sep=(.)"?\1*[ ]*\n', text, re.IGNORECASE):
        separator = separator or declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    if separator is None:
        separator = max(
            _SEPARATORS, key=lambda tried: _fit(_text_rows(path, text, tried, False), key)
        )
        if separator != ",":
            log.info(
                "%s: columns are separated by %r; data.separator sets another.",
                path.name,
                separator,
            )
    return _assemble(path, _text_rows(path, text, separator, True), key, separator, lines)


def _text_rows(path: Path, text: str, separator: str, strict: bool) -> Iterator[Row]:
    source = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        source = (line.strip(" \n") + "\n" for line in source)
    reader, line = csv.reader(source, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if (
                strict
                and reader.line_num > line
                and any(c.count("\n") and c.count(separator) >= max(len(cells), 3) for c in cells)
            ):
                raise csv.Error("a quotation mark is not closed")
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {line}: {error}") from None


def _read_workbook(path: Path, key: str, sheet: str | None) -> Grid:
    import openpyxl

    def rows(name: str) -> Iterator[Row]:
        book[name].reset_dimensions()
        for line, values in enumerate(book[name].iter_rows(values_only=True), start=1):
            cells = ["" if value is None else str(value) for value in values]
            if any(map(str.strip, cells)):
                yield line, cells

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MOST_MB * 1e6:
                raise InputError(f"{path} unpacks to more than the limit of {MOST_MB:,} MB")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            if sheet is None:
                chosen = [name for name in names if _fit(rows(name), key)[0]] or names[:1]
            elif not (chosen := [name for name in names if fold(name) == fold(sheet)]):
                raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, names)}")
            if len(chosen) > 1:
                raise InputError(
                    f"{path}: the sheets {listing(chosen)} all have a column '{key}'. "
                    "Choose one with --set data.sheet=NAME"
                )
            if len(names) > 1:
                log.info("%s: read the sheet '%s'; data.sheet sets another.", path.name, chosen[0])
            return _assemble(path, rows(chosen[0]), key, "", 0)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as an xlsx workbook ({error})") from None


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _find_header(head: list[Row], key: str) -> tuple[bool, int]:
    """Whether a row has the key, and the header's place: it is about as full as the rows below."""
    usual = np.median([_filled(cells) for _, cells in head[len(head) // 2 :]])
    full = [at for at, (_, cells) in enumerate(head) if _filled(cells) > max(usual / 2, 1)]
    keyed = [at for at in full if fold(key) in map(fold, head[at][1])]
    if not keyed:
        return False, full[0] if full else 0
    return True, max(keyed, key=lambda at: min(_filled(head[at][1]), usual))


def _fit(rows: Iterable[Row], key: str) -> tuple[bool, float, int]:
    """How well a way of reading suits the top of the file. Greater is better."""
    head, cells_read = [], 0
    for row in itertools.islice(rows, _HEAD_ROWS):
        head.append(row)
        if (cells_read := cells_read + len(row[1])) > _CHUNK_CELLS // 10 and len(head) > 5:
            break
    if not head:
        return False, 0, 0
    keyed, at = _find_header(head, key)
    width = len(head[at][1])
    regular = np.mean([len(cells) - width in (0, 1) for _, cells in head[at:]])
    return keyed, float(regular) * (width > 1), width


def _assemble(path: Path, rows: Iterator[Row], key: str, separator: str, lines: int) -> Grid:
    head = []
    for row in itertools.islice(rows, _HEAD_ROWS):
        if len(row[1]) > MOST_COLUMNS + 1:
            raise InputError(f"{path} has {len(row[1]):,} columns; the limit is {MOST_COLUMNS:,}")
        head.append(row)
    if not head:
        raise InputError(f"{path} is empty")
    _, at = _find_header(head, key)
    header, below = [" ".join(name.split()) for name in head[at][1]], head[at + 1 :]
    if at:
        log.info(
            "%s: the header is on line %d; what is above it is skipped.", path.name, head[at][0]
        )
    _check_size(path, lines - _HEAD_ROWS, len(header))
    # R's write.table gives the row names no heading.
    if separator and below and all(len(cells) == len(header) + 1 for _, cells in below):
        firsts, lasts = ({cells[end].strip() for _, cells in below} for end in (0, -1))
        if len(firsts) == len(below) and lasts != {""} and "" not in firsts:
            header.insert(0, "")

    chunks, numbers = [], []
    body = _regular(path, itertools.chain(below, rows), header, pad=not separator)
    while batch := list(itertools.islice(body, max(1, _CHUNK_CELLS // len(header)))):
        numbers += [line for line, _ in batch]
        _check_size(path, len(numbers), len(header))
        chunks.append(np.strings.strip(np.array([cells for _, cells in batch], dtype="T")))
    if not chunks:
        raise InputError(f"{path} has a header but no rows")
    cells = np.concatenate(chunks)
    while _ends_in_summary(cells[:, 0]):
        log.warning("%s, line %d looks like a summary and is skipped.", path.name, numbers.pop())
        cells = cells[:-1]
    names = _names(path, header, cells)
    if len(names) < len(header):
        cells = cells[:, list(names)]
    return Grid(path, list(names.values()), cells, np.array(numbers), separator)


def _ends_in_summary(firsts: np.ndarray) -> bool:
    """Whether the last row is called Total or the like, and no other row is."""
    if len(firsts) < 2 or not _SUMMARY.fullmatch(fold(firsts[-1])):
        return False
    return not (firsts[:-1] == firsts[-1]).any()


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(f"{path} passes the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")


def _regular(path: Path, rows: Iterable[Row], header: list[str], pad: bool) -> Iterator[Row]:
    width = len(header)
    named = max(at + 1 for at, name in enumerate(header) if name)
    for line, cells in rows:
        if len(cells) != width:
            if len(cells) == 1 and not pad:
                log.warning(
                    "%s, line %d is no row and is skipped: %.60r", path.name, line, cells[0]
                )
                continue
            if _filled(cells[width:]) or (len(cells) < named and not pad):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} cells, but the header has {width}. "
                    "Mend the line; a value that holds the separator needs quotation marks"
                )
            cells = (cells + [""] * width)[:width]
        if cells[named - 1].strip() != header[named - 1] or [c.strip() for c in cells] != header:
            yield line, cells


def _names(path: Path, header: list[str], cells: np.ndarray) -> dict[int, str]:
    """The columns worth keeping, by position."""
    names: dict[int, str] = {}
    for column, name in enumerate(header):
        unnamed = re.fullmatch(r"|unnamed: \d+(\.\d+)?|\.\.\.\d+", name, re.IGNORECASE)
        if not unnamed:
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
