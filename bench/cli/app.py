"""The list of commands. Each imports the heavy parts itself, so that the others start quickly."""

import typer

from bench.cli import flying, reading, rigs, stability, studying

app = typer.Typer(
    help="A hardware-in-the-loop test bench for fully actuated multirotors.",
    epilog="Exit status: 0 passed, 1 a check failed, 2 bad input, 3 the bench or the hardware "
    "failed, 130 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(flying.list_bundled)
for command in (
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
    studying.envelope,
    studying.benchmark,
    rigs.doctor,
    rigs.rig,
    rigs.calibrate,
    rigs.emulate,
):
    app.command()(command)
