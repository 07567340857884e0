"""What the report of a study, or of a comparison, says and in which order."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from experiments.display.canvas import Picture
from experiments.display.text_table import TextTable
from experiments.results.comparison_file import Provenance
from experiments.results.details import Details
from experiments.results.pooling import PooledComparison
from experiments.results.report import score_figures, tabulation
from experiments.results.report.methods import methods_paragraph
from experiments.results.report.prediction_figures import prediction_pictures, training_pictures
from experiments.results.report.search_figures import search_pictures
from experiments.results.report.verdict import (
    comparison_headline,
    comparison_sentences,
    study_cautions,
    whole_verdict,
)
from experiments.results.summary import Summary
from experiments.specs.spec import Spec
from experiments.statistics.anova import NoAnova
from experiments.statistics.comparison import Comparison
from orchestrator.errors import counted
from orchestrator.scoring.residuals import lower_is_better


@dataclass(frozen=True)
class Section:
    """One section of a report. It is left out if it has no paragraph, picture or item.

    Attributes
    ----------
    key : str
        Its id in the page, for links and styles.
    title : str
        Its heading.
    paragraphs, pictures, tables
        Its content, in that order.
    items : sequence of str
        A bulleted list.
    command : str
        A command to copy.
    """

    key: str
    title: str
    paragraphs: Sequence[str] = ()
    pictures: Iterable[Picture] = ()
    tables: Sequence[TextTable] = ()
    items: Sequence[str] = ()
    command: str = ""


@dataclass(frozen=True)
class Page:
    """A whole report.

    Attributes
    ----------
    title, subtitle : str
        Its first two lines.
    simulated : bool
        Whether the page and each figure must say that the data are made up.
    cautions : sequence of str
        Warnings. The first few stand above all results.
    sections : sequence of Section
        In the order of the page.
    """

    title: str
    subtitle: str
    simulated: bool
    cautions: Sequence[str]
    sections: Sequence[Section]


def study_page(spec: Spec, summary: Summary, details: Details) -> Page:
    """Lay out the report of a study. Call it inside `canvas.drawing`.

    Parameters
    ----------
    spec, summary, details
        The content of `spec.toml`, `summary.json` and `details.json`.

    Returns
    -------
    Page
    """
    data = summary.data
    variants = summary.variants
    parts = spec.kind.report
    verdict = whole_verdict(summary, parts)
    sections = [
        Section(
            "verdict",
            verdict.headline,
            paragraphs=[" ".join(verdict.sentences)],
            pictures=[score_figures.three_scores(variants)],
            tables=tabulation.score_tables(summary, parts),
        ),
        _differences(summary),
        Section(
            "search", "What the search found", pictures=search_pictures(variants, details.variants)
        ),
        Section(
            "predictions",
            "Held-out predictions",
            pictures=prediction_pictures(variants, details.variants, data.classes),
        ),
        Section(
            "signals",
            "The signals",
            pictures=chain(
                parts.pictures(details.example) if details.example else (),
                training_pictures(details.variants),
            ),
        ),
        _problems(summary, details.notices),
        Section(
            "methods",
            "Methods",
            paragraphs=[
                methods_paragraph(spec, summary),
                *_data_and_versions(data.citation or data.name, details.versions),
                "To repeat the study, from this report's folder:",
            ],
            command="hivesift run spec.toml",
        ),
    ]
    cautions = [*study_cautions(summary), *details.notices]
    if summary.failed:
        cautions.append(f"Failed jobs: {len(summary.failed)}. Their runs are missing.")
    source = "simulated data" if data.simulated else data.name
    repeats = counted(spec.repeats, "repeat")
    return Page(
        title=f"{summary.experiment} on {source}",
        subtitle=f"{data.rows:,} rows · {data.groups:,} subjects · {repeats}",
        simulated=data.simulated,
        cautions=cautions,
        sections=sections,
    )


def comparison_page(comparison: PooledComparison, provenance: Provenance) -> Page:
    """Lay out the report of `hivesift compare`. Call it inside `canvas.drawing`.

    Parameters
    ----------
    comparison, provenance
        The content of `comparison.json`.

    Returns
    -------
    Page
    """
    groups = comparison.groups
    metric = comparison.anova.metric
    choose, extreme = (min, "lowest") if lower_is_better(metric) else (max, "highest")
    best = choose(groups, key=lambda name: groups[name].mean)
    sections = [
        Section(
            "verdict",
            comparison_headline(comparison),
            paragraphs=[
                f"{best} has the {extreme} mean, {groups[best].mean:.4g}. Being the best of "
                f"{len(groups)} flatters it."
            ],
            pictures=[score_figures.runs_by_group(groups, metric)],
            tables=[tabulation.groups_table(groups, metric)],
        ),
        _differences(comparison),
        Section(
            "methods",
            "Methods",
            paragraphs=[
                *_data_and_versions(", ".join(provenance.sources), provenance.versions),
                "To repeat the comparison:",
            ],
            command=shlex.join(provenance.command),
        ),
    ]
    n_runs = sum(group.runs for group in groups.values())
    return Page(
        title=f"Comparison of {metric}",
        subtitle=f"{len(groups)} groups · {n_runs:,} runs",
        simulated=comparison.simulated,
        cautions=comparison.notes,
        sections=sections,
    )


def _differences(comparison: Summary | Comparison) -> Section:
    title = "Do the variants differ?"
    anova = comparison.anova
    if isinstance(anova, NoAnova):
        return Section("anova", title, paragraphs=[f"There is no ANOVA: {anova.note}."])
    return Section(
        "anova",
        title,
        paragraphs=[" ".join(comparison_sentences(comparison))],
        pictures=[score_figures.tukey(comparison.pairs, anova.metric)],
        tables=[
            tabulation.anova_table(anova),
            tabulation.tests_table(comparison.tests),
            tabulation.pairs_table(comparison.pairs),
        ],
    )


def _problems(summary: Summary, notices: Sequence[str]) -> Section:
    skipped = [f"Skipped {name}: {why}" for name, why in summary.data.skipped_because.items()]
    failed = [
        f"Failed: {job.variant}, repeat {job.repeat}, {job.role}: {job.cause}"
        for job in summary.failed
    ]
    failed += [
        f"Failed: the baseline {job.variant}, repeat {job.repeat}: {job.cause}"
        for job in summary.failed_baselines
    ]
    items = [*skipped, *failed, *notices]
    return Section("skipped", "Skipped records and warnings", items=items or ["None."])


def _data_and_versions(source: str, versions: Mapping[str, str]) -> list[str]:
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    return [f"Data: {source}.", f"Versions: {software}."]
