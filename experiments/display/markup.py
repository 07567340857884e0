"""Paragraphs and tables as Markdown, CSV or LaTeX. Users' names stay text in each."""

import io
import re
from collections.abc import Callable, Container, Iterable

from experiments.display.text_table import MISSING, TextTable
from experiments.io.writing import write_rows

_MARKDOWN_SYNTAX = re.compile(
    r"""
    [\\`*\[\]<>|&~]
    | (?<![^\W_])_ | _(?![^\W_])  # An underscore is harmless only between letters or digits.
    """,
    re.VERBOSE,
)
_LATEX_SHRINK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_LATEX_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    MISSING: "--",
}


def markdown(block: str | TextTable) -> str:
    """Return a paragraph or a table as GitHub's Markdown, ending in a newline."""
    if isinstance(block, str):
        return _markdown_text(block) + "\n"
    n_figures = len(block.header) - block.names
    alignments = ["---"] * block.names + ["--:"] * n_figures
    lines = [
        f"**{_markdown_text(block.title)}**",
        "",
        _markdown_row(block.header),
        _markdown_row(alignments),
        *(_markdown_row(row) for row in block.rows),
    ]
    return "\n".join(lines) + "\n"


def latex(block: str | TextTable) -> str:
    """Return a paragraph or a table as LaTeX, ending in a newline.

    Tables need the package `booktabs`, and those that may shrink need `graphicx` too.
    """
    if isinstance(block, str):
        return _latex_text(block) + "\n"
    n_figures = len(block.header) - block.names
    alignments = "l" * block.names + "r" * n_figures
    body = [
        _latex_row(cells, {column for row, column in block.bold if row == place})
        for place, cells in enumerate(block.rows)
    ]
    tabular = [
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _latex_row(block.header),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if block.shrink:
        tabular = [_LATEX_SHRINK, *tabular, "}"]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex_text(block.title)}}}",
        *tabular,
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def csv(block: str | TextTable) -> str:
    """Return a table as CSV, with its title in the first row. A paragraph gives ""."""
    if isinstance(block, str):
        return ""
    # A spreadsheet that takes the file for ASCII would garble a true minus sign.
    header = [name.replace("−", "-") for name in block.header]
    rows = [[*row[: block.names], *map(_csv_figure, row[block.names :])] for row in block.rows]
    out = io.StringIO()
    write_rows(out, [[block.title], header, *rows])
    return out.getvalue()


FORMATS: dict[str, Callable[[str | TextTable], str]] = {
    "markdown": markdown,
    "csv": csv,
    "latex": latex,
}
"""The writers by their name in `--format`."""


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", _one_line(text))


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(map(_markdown_text, cells)) + " |"


def _latex_text(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(letter, letter) for letter in _one_line(text))


def _latex_row(cells: Iterable[str], bold_columns: Container[int] = ()) -> str:
    texts = [
        rf"\textbf{{{text}}}" if column in bold_columns else text
        for column, text in enumerate(map(_latex_text, cells))
    ]
    return " & ".join(texts) + r" \\"


def _csv_figure(cell: str) -> float | str:
    # As text, "-1.5" would be escaped as a possible formula.
    try:
        return float(cell)
    except ValueError:
        return "" if cell == MISSING else cell
