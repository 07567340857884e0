"""The `hivesift` console script."""

from experiments import compare, extract, orientation, predict, run
from experiments.launch import application

app = application(help="Fast, honest feature-selection experiments.", no_args_is_help=True)
app.command("run")(run.command)
app.command("compare")(compare.command)
app.command("predict")(predict.command)
app.add_typer(extract.app, name="extract")
app.command("list")(orientation.list_command)
app.command("init")(orientation.init_command)


def main() -> None:
    app()
