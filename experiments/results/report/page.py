"""Builds `report.html` from the other files of an output folder."""

from pathlib import Path

import jinja2

from experiments.display import canvas
from experiments.io.formats import damaged
from experiments.io.writing import write_text
from experiments.results.comparison_file import read_comparison
from experiments.results.details import read_details
from experiments.results.report.layout import Page
from experiments.results.report.sections import comparison_page, study_page
from experiments.results.summary import read_summary
from experiments.specs.loading import load_spec
from orchestrator.errors import InputError

_TEMPLATE = Path(__file__).with_name("page.html")


def write_report(folder: Path) -> Path:
    """Write `report.html` and `figures/`. It needs neither the data nor the journal.

    Parameters
    ----------
    folder : Path
        The output folder of a finished study, or of a comparison.

    Returns
    -------
    Path
        The report.

    Raises
    ------
    InputError
        If the folder is neither, or one of its files is damaged.
    """
    shown = []
    with canvas.drawing():
        page = _read_page(folder)
        for section in page.sections:
            drawn = [
                (canvas.save(picture, folder / "figures", page.simulated), picture.caption)
                for picture in section.pictures
            ]
            if section.paragraphs or section.items or drawn:
                shown.append((section, drawn))

    # Users name the variants, features and classes, so all but our own SVG is escaped.
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    html = environment.from_string(_TEMPLATE.read_text("utf-8")).render(
        title=page.title,
        subtitle=page.subtitle,
        simulated=page.simulated,
        cautions=page.cautions,
        sections=shown,
    )
    write_text(folder / "report.html", html)
    return folder / "report.html"


def _read_page(folder: Path) -> Page:
    if (folder / "summary.json").exists():
        summary = read_summary(folder)
        details = read_details(folder)
        if not details.variants.keys() >= summary.variants.keys():
            raise damaged(folder / "details.json")
        return study_page(load_spec(folder / "spec.toml"), summary, details)
    if (folder / "comparison.json").exists():
        return comparison_page(*read_comparison(folder))
    raise InputError(f"{folder} is not the output folder of a finished study or comparison")
