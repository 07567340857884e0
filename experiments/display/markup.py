"""Paragraphs and tables as Markdown, CSV or LaTeX. Names stay text in each."""

import io
import re
from collections.abc import Callable

from experiments.io.writing import write_rows
from experiments.results.report.tabulation import MISSING, TextTable

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {"±": r"$\pm$", "−": "$-$", MISSING: "--"} | {c: f"\\{c}" for c in "&%$#_{}"}


def markdown(block: str | TextTable) -> str:
    def text(words: str) -> str:
        return re.sub(
            r"[\\`*\[\]<>|&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(words.split())
        )

    if isinstance(block, str):
        return text(block) + "\n"
    rule = ["---" if column < block.names else "--:" for column in range(len(block.header))]
    rows = [map(text, block.header), rule, *(map(text, row) for row in block.rows)]
    return f"**{text(block.title)}**\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def latex(block: str | TextTable) -> str:
    """Tables need the booktabs package."""

    def text(words: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in " ".join(words.split()))

    if isinstance(block, str):
        return text(block) + "\n"
    header, *rows = (" & ".join(map(text, row)) + r" \\" for row in [block.header, *block.rows])
    columns = "l" * block.names + "r" * (len(block.header) - block.names)
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{text(block.title)}}}"]
    body = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*opening, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def csv(block: str | TextTable) -> str:
    """Tables only."""
    if isinstance(block, str):
        return ""
    out = io.StringIO()
    write_rows(out, [[block.title], [name.replace("−", "-") for name in block.header]])
    for row in block.rows:
        figures = [_figure(cell) for cell in row[block.names :]]
        write_rows(out, [[*row[: block.names], *figures]])
    return out.getvalue()


def _figure(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return "" if cell == MISSING else cell


FORMATS: dict[str, Callable[[str | TextTable], str]] = {
    "markdown": markdown,
    "csv": csv,
    "latex": latex,
}
