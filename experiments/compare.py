"""`python -m experiments.compare`: ANOVA and post-hoc tests over any runs."""

import hashlib
import json
import logging
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from experiments.console.launch import guarded, launch


@guarded
def command(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Output folders, MLflow experiments or tables of runs."),
    ],
    by: Annotated[str, Option(metavar="COLUMN", help="What makes a group.")] = "variant",
    metric: Annotated[str, Option(metavar="COLUMN", help="What to compare.")] = "held_out_score",
    form: Annotated[
        Literal["text", "markdown", "csv", "latex"], Option("--format", help="Of the tables.")
    ] = "text",
    test_share: Annotated[
        float | None,
        Option(
            min=0,
            max=0.99,
            help="Rows in a test set, for the corrected t-test. Default: the spec's, or 0.2.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the report. Default: results/compare-HASH.")
    ] = None,
    tracking_uri: Annotated[str | None, Option(metavar="URI", help="MLflow store.")] = None,
    encoding: Annotated[str | None, Option(help="Of a file, if it is misjudged.")] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="Of a file, likewise.")] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Compare groups of runs by ANOVA and post-hoc tests.

    \b
    Examples:
      hivesift compare results/paf_ga-1a2b3c4d --metric search_score
      hivesift compare paf_ga paf_ga_mlp --format latex
      hivesift compare runs.xlsx --by method --metric accuracy
    """
    from experiments.console import terminal
    from experiments.display import markup
    from experiments.results.observations import read_runs
    from experiments.results.pooling import compare_runs
    from experiments.results.report import tabulation, verdict
    from orchestrator.tracking.tracker import chosen_uri, redact

    uri = chosen_uri(tracking_uri)
    file_form = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    runs = [
        run
        for name in dict.fromkeys(sources)
        for run in read_runs(name, by, metric, uri, **file_form)
    ]
    comparison = compare_runs(runs, metric, test_share)
    for note in comparison["notes"]:
        logging.getLogger("hivesift").warning("%s", note)
    options = {"by": by, "metric": metric, "test-share": test_share, **file_form}
    options["tracking-uri"] = tracking_uri and redact(uri, uri)
    _save(comparison, sources, options, out)
    if as_json:
        print(json.dumps(comparison, indent=2, allow_nan=False))
        return
    blocks: list[str | tabulation.TextTable] = [
        tabulation.groups_table(comparison["groups"], metric),
        tabulation.anova_table(comparison["anova"]),
        tabulation.tests_table(comparison["tests"]),
        tabulation.pairs_table(comparison["pairs"]),
        " ".join(verdict.comparison_sentences(comparison) + comparison["notes"]),
    ]
    if form == "text":
        terminal.show(*blocks)
    else:
        print("\n".join(filter(None, map(markup.FORMATS[form], blocks))), end="")


def _save(
    comparison: dict[str, Any], sources: list[str], options: dict[str, Any], out: Path | None
) -> None:
    """A report that cannot be written does not cost the user the printed result."""
    from experiments.io.formats import FOLDER_FORMAT
    from experiments.io.writing import write_json
    from experiments.results.details import versions
    from experiments.results.report.page import write_report
    from orchestrator.errors import InputError

    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    repeat = ["hivesift", "compare", *sources, *flags]
    folder = out or Path(
        "results", f"compare-{hashlib.sha256(repr(repeat).encode()).hexdigest()[:8]}"
    )
    ours = (folder / "comparison.json").exists()
    if (folder / "study.json").exists() or ((folder / "report.html").exists() and not ours):
        raise InputError(f"{folder} holds other results. Choose another --out")
    log = logging.getLogger("hivesift")
    try:
        about = {
            "format": FOLDER_FORMAT,
            "sources": sources,
            "command": repeat,
            "versions": versions(),
        }
        write_json(folder / "comparison.json", about | comparison)
        log.info("Report: %s", write_report(folder))
    except OSError as error:
        log.warning("No report was written: %s", error)


if __name__ == "__main__":
    launch(command)
