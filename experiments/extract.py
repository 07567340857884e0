"""`python -m experiments.extract`: measurements of single records, as CSV."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from experiments.console.launch import application, guarded

app = application(help="Print measurements of records as CSV.", no_args_is_help=True)
Inputs = Annotated[list[Path], Argument(metavar="INPUT...", show_default=False)]
LeadName = Annotated[
    str | None,
    Option(
        "--lead", "--leads", metavar="NAME", help="The ECG signal. Default: lead II or the first."
    ),
]


@app.command()
@guarded
def beats(inputs: Inputs, lead: LeadName = None) -> None:
    """The R peaks of WFDB records, detected in the signal.

    \b
    Example:
      hivesift extract beats qtdb/sel100 --lead V5 > beats.csv
    """
    from experiments.console.per_input import print_each
    from experiments.io.records.signals import best_lead

    def measure(path: Path) -> Iterable[Iterable[object]]:
        signal = best_lead(path, lead)
        if not (found := signal.detect().tolist()):
            logging.getLogger("hivesift").warning(
                "%s: no beat in the signal '%s'.", path, signal.name
            )
        return ((sample, round(sample / signal.rate_hz, 6)) for sample in found)

    print_each(inputs, ["sample", "time_s"], measure)


@app.command()
@guarded
def hrv(
    inputs: Inputs,
    lead: LeadName = None,
    unit: Annotated[
        Literal["ms", "s"] | None, Option(help="Of RR files. Default: told from the values.")
    ] = None,
    normalise_rate: Annotated[
        bool, Option("--normalise-rate", help="Scale to 75 beats a minute first.")
    ] = False,
    keep_ectopic: Annotated[
        bool, Option("--keep-ectopic", help="Do not remove ectopic beats.")
    ] = False,
) -> None:
    """The 48 HRV features of WFDB records or text files of RR intervals.

    \b
    Example:
      hivesift extract hrv afpdb/n01 afpdb/p01.hea morning_rr.txt > hrv.csv
    """
    from experiments.console.per_input import print_each
    from experiments.io.records.intervals import read_intervals
    from features import HRV_NAMES, hrv_features

    def measure(path: Path) -> list[Iterable[object]]:
        rr_ms = read_intervals(path, unit, lead)
        found = hrv_features(rr_ms, normalise_rate=normalise_rate, remove_ectopic=not keep_ectopic)
        return [found.values()]

    print_each(inputs, HRV_NAMES, measure)


if __name__ == "__main__":
    app()
