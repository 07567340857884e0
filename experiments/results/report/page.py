"""Builds `report.html` from the other files of an output folder."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from experiments.display import canvas
from experiments.io.formats import read_stored
from experiments.io.writing import write_text
from experiments.results.report import score_figures, tabulation, verdict
from experiments.results.report.methods import methods_paragraph
from experiments.results.report.search_figures import prediction_pictures, search_pictures
from experiments.results.report.signal_figures import signal_pictures
from experiments.results.report.tabulation import TextTable
from experiments.specs.spec import load_spec
from orchestrator.errors import InputError, counted


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    paragraphs: Sequence[str] = ()
    pictures: Iterable[canvas.Picture] = ()
    tables: Sequence[TextTable] = ()
    items: Sequence[str] = ()
    command: str = ""
    drawn: list[tuple[str, str]] = field(default_factory=list)
    """Each picture's SVG and caption, once saved."""


def write_report(folder: Path) -> Path:
    with canvas.drawing():
        if (folder / "summary.json").exists():
            page = _study(folder)
        elif (folder / "comparison.json").exists():
            page = _comparison(read_stored(folder / "comparison.json", "groups", "anova"))
        else:
            raise InputError(f"{folder} is not the output folder of a finished study or comparison")
        for section in page["sections"]:
            for picture in section.pictures:
                svg = canvas.save(picture, folder / "figures", page["simulated"])
                section.drawn.append((svg, picture.caption))
    page["sections"] = [s for s in page["sections"] if s.paragraphs or s.drawn or s.items]
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    write_text(folder / "report.html", environment.from_string(source).render(page))
    return folder / "report.html"


def _study(folder: Path) -> dict[str, Any]:
    summary = read_stored(folder / "summary.json", "data", "variants")
    details = read_stored(folder / "details.json", "variants")
    spec, data = load_spec(folder / "spec.toml"), summary["data"]
    variants = {name: v | details["variants"][name] for name, v in summary["variants"].items()}
    best = verdict.best_variant(variants)
    tables = [
        tabulation.variants_table(variants),
        tabulation.intervals_table(variants),
        *tabulation.qt_tables(variants),
    ]
    problems = [f"Skipped {name}: {why}" for name, why in data["skipped_because"].items()]
    problems += [
        f"Failed: {j['variant']}, repeat {j['repeat']}, {j['role']}: {j['cause']}"
        for j in summary["failed"]
    ]
    cautions = list(details["notices"])
    if summary["failed"]:
        cautions.append(f"Failed jobs: {len(summary['failed'])}. Their runs are missing.")
    sections = [
        Section(
            "verdict",
            verdict.headline(summary),
            [" ".join(verdict.score_sentences(summary))],
            [score_figures.three_scores(variants)],
            tables,
        ),
        _differences(summary),
        Section("search", "What the search found", pictures=search_pictures(variants)),
        Section(
            "predictions",
            "Held-out predictions",
            pictures=prediction_pictures(variants, best, data["classes"]),
        ),
        Section("signals", "The signals", pictures=signal_pictures(details["example"], variants)),
        Section(
            "skipped",
            "Skipped records and warnings",
            items=problems + details["notices"] or ["None."],
        ),
        Section(
            "methods",
            "Methods",
            [
                methods_paragraph(spec, summary),
                *_provenance(data["citation"] or data["name"], details["versions"]),
                "To repeat the study, from this report's folder:",
            ],
            command="hivesift run spec.toml",
        ),
    ]
    source = "simulated data" if data["simulated"] else data["name"]
    repeats = counted(spec.repeats, "repeat")
    return {
        "title": f"{summary['experiment']} on {source}",
        "subtitle": f"{data['rows']:,} rows · {data['groups']:,} subjects · {repeats}",
        "simulated": data["simulated"],
        "cautions": cautions,
        "sections": sections,
    }


def _differences(comparison: Mapping[str, Any]) -> Section:
    title, anova = "Do the variants differ?", comparison["anova"]
    if not comparison["pairs"]:
        return Section("anova", title, [f"There is no ANOVA: {anova['note']}."])
    return Section(
        "anova",
        title,
        [" ".join(verdict.comparison_sentences(comparison))],
        [score_figures.tukey(comparison["pairs"], anova["metric"])],
        [
            tabulation.anova_table(anova),
            tabulation.tests_table(comparison["tests"]),
            tabulation.pairs_table(comparison["pairs"]),
        ],
    )


def _comparison(comparison: Mapping[str, Any]) -> dict[str, Any]:
    groups, metric = comparison["groups"], comparison["anova"]["metric"]
    best = max(groups, key=lambda name: groups[name]["mean"])
    runs = sum(group["runs"] for group in groups.values())
    differ = "differ" if comparison["anova"]["p"] < verdict.ALPHA else "cannot be told apart"
    lead = (
        f"{best} has the highest mean, {groups[best]['mean']:.4g}. Being the best of "
        f"{len(groups)} flatters it."
    )
    sections = [
        Section(
            "verdict",
            f"By ANOVA, the groups {differ}",
            [lead],
            [score_figures.groups(groups, metric)],
            [tabulation.groups_table(groups, metric)],
        ),
        _differences(comparison),
        Section(
            "methods",
            "Methods",
            [
                *_provenance(", ".join(comparison["sources"]), comparison["versions"]),
                "To repeat the comparison:",
            ],
            command=shlex.join(comparison["command"]),
        ),
    ]
    return {
        "title": f"Comparison of {metric}",
        "subtitle": f"{len(groups)} groups · {runs:,} runs",
        "simulated": comparison["simulated"],
        "cautions": comparison["notes"],
        "sections": sections,
    }


def _provenance(source: str, versions: Mapping[str, str]) -> list[str]:
    return [f"Data: {source}.", f"Versions: {', '.join(map(' '.join, versions.items()))}."]
