"""How every figure looks, and how it is saved."""

import contextlib
import io
import logging
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from experiments.io.writing import atomically, write_text

# Okabe and Ito's colours and one of Tol's, which stay apart under each kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
BLUE, RED, GREEN, GREY = COLOURS[0], COLOURS[1], COLOURS[2], "#888888"
DASHES = ("-", "--", "-.", ":")
# Narrow enough for its text to stay legible on a phone, and about one column of a paper.
_WIDTH_IN = 4.6
_STYLE: Any = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.fonttype": "none",
    "svg.hashsalt": "hivesift",
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "text.usetex": False,
}


@dataclass(frozen=True)
class Picture:
    name: str
    figure: Figure
    caption: str


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_axes(xlabel: str = "", ylabel: str = "", height_in: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


def legend(figure: Figure, handles: list[Any], names: list[str], columns: int = 3) -> None:
    labels = [short(name, 44 // columns + 4) for name in names]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.2)


def short(name: str, most: int = 24) -> str:
    """Cut in the middle, since like names often differ at the end."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - (most + 1) // 2 :]}"


def save(picture: Picture, folder: Path, simulated: bool) -> str:
    """Write it as SVG and PDF, and return the SVG element for a page."""
    figure, svg = picture.figure, io.StringIO()
    if simulated:
        figure.get_axes()[0].set_title("simulated data", loc="right", fontsize=8, color="#555555")
    # Laid out once, not once for each format.
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine(None)
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    write_text(folder / f"{picture.name}.svg", svg.getvalue())
    with atomically(folder / f"{picture.name}.pdf") as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
    element = svg.getvalue()[svg.getvalue().index("<svg") :]
    return re.sub(r'(<g) id="[^"]*"', r"\1", element)
