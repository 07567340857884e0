"""The arguments that `predict` and `evaluate` share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Folder = Annotated[Path, Argument(metavar="DIR", help="The output folder of a study.")]
Variant = Annotated[str | None, Option(metavar="NAME", help="Default: the best by held-out score.")]
Leads = Annotated[str | None, Option(metavar="NAME,...", help="The ECG signals to read.")]
Encoding = Annotated[str | None, Option(help="Of a table, if it is misjudged.")]
Decimal = Annotated[Literal[".", ","] | None, Option(help="Of a table, likewise.")]
Sheet = Annotated[str | None, Option(help="Of a workbook.")]
Labels = Annotated[
    Path | None, Option(metavar="FILE", help="A second table, joined on its first column.")
]
Trust = Annotated[
    bool, Option("--trust", help="Let the model import a classifier outside scikit-learn.")
]
