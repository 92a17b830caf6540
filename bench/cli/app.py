"""The list of commands. Each imports the heavy parts itself, so that the others start quickly."""

from typing import Annotated

import typer

from bench.cli import flying, importing, own_vehicle, px4, reading, rigs, stability, studying

app = typer.Typer(
    help="A hardware-in-the-loop test bench for fully actuated multirotors.",
    epilog="Exit status: 0 passed, 1 a check failed, 2 bad input, 3 the bench or the hardware "
    "failed, 130 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tilthex-bench {version('tilthex-bench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command("list")(flying.list_bundled)
for command in (
    flying.examples,
    flying.run,
    flying.hil,
    reading.report,
    reading.export,
    reading.compare,
    reading.replay,
    studying.paper,
    studying.campaign,
    studying.margins,
    stability.stability,
    own_vehicle.identify,
    own_vehicle.tune,
    studying.envelope,
    studying.benchmark,
    rigs.doctor,
    rigs.rig,
    rigs.calibrate,
    rigs.emulate,
):
    app.command()(command)
app.command("import")(importing.import_vehicle)
app.add_typer(px4.app, name="px4")
