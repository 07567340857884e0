"""The lines of an RR file that hold something, with their line numbers."""

import re
from typing import NamedTuple

QUOTED_CHARACTERS = 40
# A spreadsheet writes an empty row as bare separators.
_BLANK = " \t,;|"
# Excel's #N/A and its like are missing values, not comments.
_COMMENT = re.compile(r"#(?!N/A|NV\b|NUM!|VALUE!|DIV/0!).*", re.IGNORECASE)
# In a heading such as "Beat #,RR" or "#;RR", the sign means "number".
_NUMBER_SIGN = re.compile(r'^([a-z" ]*)#(?="?[,;\t]"?[a-z])', re.IGNORECASE)


class Line(NamedTuple):
    """A line's text, and its number in the file, counted from 1."""

    number: int
    text: str


class RRFileError(Exception):
    """Why a file is refused. `read_rr_file` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def content_lines(text: str) -> list[Line]:
    """Return the lines without comments, leaving out those that are then blank."""
    lines = []
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), start=1):
        if "#" in line:
            line = _COMMENT.sub("", _NUMBER_SIGN.sub(r"\1index", line))
        if line.strip().strip(_BLANK):
            lines.append(Line(number, line))
    return lines
