"""`python -m experiments.predict`: a study's final model on new data."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from experiments.console.launch import guarded, launch, names


@guarded
def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a study.")],
    inputs: Annotated[
        list[Path], Argument(metavar="INPUT...", help="WFDB records, RR files or tables.")
    ],
    variant: Annotated[
        str | None, Option(metavar="NAME", help="Default: the best by held-out score.")
    ] = None,
    leads: Annotated[
        str | None, Option(metavar="NAME,...", help="The ECG signals to read.")
    ] = None,
    qtc: Annotated[Literal["bazett", "fridericia"], Option(help="The QT correction.")] = "bazett",
    encoding: Annotated[str | None, Option(help="Of a table, if it is misjudged.")] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="Of a table, likewise.")] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook.")] = None,
    trust: Annotated[
        bool, Option("--trust", help="Let the model import a classifier outside scikit-learn.")
    ] = False,
) -> None:
    """Print a final model's answers as CSV.

    \b
    Examples:
      hivesift predict visits new_visits.xlsx
      hivesift predict results/qt_llgmn-1a2b3c4d holter.hea --leads II,V5
    """
    from experiments.console.per_input import print_each
    from experiments.kinds.kind import PredictOptions
    from experiments.kinds.registry import KINDS
    from experiments.study.final_models import open_model

    model = open_model(folder, variant)
    options = PredictOptions(names(leads), qtc, encoding, decimal, sheet, trust)
    answers = KINDS[model.data.features].answers(model, options, inputs[0])
    print_each(inputs, answers.columns, answers.of, answers.by_row)


if __name__ == "__main__":
    launch(command)
