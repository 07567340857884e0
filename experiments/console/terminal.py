"""Results on standard output."""

import re
import shlex
import sys
import textwrap
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from experiments.results.report import tabulation, verdict
from experiments.results.report.tabulation import TextTable
from orchestrator.errors import counted
from orchestrator.tracking.tracker import DEFAULT_URI

if TYPE_CHECKING:
    from experiments.results.write import Study


def show(*blocks: str | TextTable) -> None:
    """Print paragraphs and tables. Users' names are neither markup nor terminal controls."""
    width = None if sys.stdout.isatty() else 160
    console = Console(width=width, markup=False, highlight=False, emoji=False)
    for block in blocks:
        if isinstance(block, str):
            print(
                textwrap.fill(_plain(block), min(console.width, 100), break_on_hyphens=False),
                end="\n\n",
            )
        elif block.rows:
            console.print(_plain(block.title), style="bold")
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
            )
            for column, name in enumerate(block.header):
                justify = "left" if column < block.names else "right"
                table.add_column(_plain(name), justify=justify, overflow="fold")  # type: ignore[arg-type]
            for row in block.rows:
                table.add_row(*map(_plain, row))
            with console.capture() as drawn:
                console.print(table)
            print(*map(str.rstrip, drawn.get().splitlines()), "", sep="\n")


def show_study(study: "Study") -> None:
    summary, data = study.summary, study.summary["data"]
    source = "SIMULATED data" if data["simulated"] else data["name"]
    sizes = [counted(data["rows"], "row"), counted(data["groups"], "group")]
    sizes.append(counted(len(study.runs), "run"))
    if data["skipped"]:
        sizes.append(f"{counted(len(data['skipped']), 'record')} skipped")
    blocks: list[str | TextTable] = [
        f"{summary['experiment']} on {source}: {', '.join(sizes)}",
        tabulation.variants_table(summary["variants"]),
        tabulation.intervals_table(summary["variants"]),
        *tabulation.qt_tables(summary["variants"]),
    ]
    if failed := {
        (job["variant"], job["repeat"]) for job in summary["failed"] if job["repeat"] >= 0
    }:
        blocks.append(
            f"Runs missing from all figures: {len(failed)}, because a job of theirs failed. "
            "summary.json lists the causes. The same command retries only those jobs."
        )
    if summary["pairs"]:
        blocks += [
            tabulation.anova_table(summary["anova"]),
            tabulation.pairs_table(summary["pairs"]),
            " ".join(verdict.comparison_sentences(summary)),
        ]
    elif len(summary["variants"]) > 1:
        blocks.append(f"No ANOVA: {summary['anova']['note']}.")
    blocks += [
        tabulation.features_table(study.frequencies),
        " ".join(verdict.score_sentences(summary)),
    ]
    if data["simulated"]:
        blocks.append("These data are SIMULATED. The scores say nothing about real patients.")
    show(*blocks)
    print(f"Report: {study.folder / 'report.html'}, beside runs.csv and summary.json")
    if uri := study.tracking_uri:
        other = (
            uri if uri.startswith("http") else f"mlflow ui --backend-store-uri {shlex.quote(uri)}"
        )
        print(f"Every run: {'hivesift ui (or make ui)' if uri == DEFAULT_URI else other}")


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
