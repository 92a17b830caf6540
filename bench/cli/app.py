"""The list of commands. Each imports the heavy parts itself, so that the others start quickly."""

import inspect
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bench.cli import (
    flying,
    hil,
    importing,
    own_vehicle,
    px4,
    reading,
    rigs,
    stability,
    starting,
    studying,
)

JOBS: dict[str, dict[str, Any]] = {
    "Start": {"list": starting.list_bundled, "examples": starting.examples},
    "Fly in simulation": {"run": flying.run, "paper": studying.paper},
    "Read a run": {
        "report": reading.report,
        "compare": reading.compare,
        "export": reading.export,
        "replay": reading.replay,
    },
    "Study a controller": {
        "stability": stability.stability,
        "margins": studying.margins,
        "campaign": studying.campaign,
        "tune": own_vehicle.tune,
    },
    "Model your vehicle": {
        "import": importing.import_vehicle,
        "identify": own_vehicle.identify,
        "envelope": studying.envelope,
    },
    "Fly on hardware": {
        "rig": rigs.rig,
        "calibrate": rigs.calibrate,
        "hil": hil.hil,
        "emulate": rigs.emulate,
    },
    "Check a machine": {"doctor": rigs.doctor, "benchmark": studying.benchmark},
}


class ByJob(TyperGroup):
    """Lists its commands under their `rich_help_panel`, each with its whole first paragraph."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            summary = " ".join(inspect.cleandoc(command.help or "").split("\n\n")[0].split())
            job = getattr(command, "rich_help_panel", None)
            rows = sections.setdefault(job if isinstance(job, str) else "Commands", [])
            rows.append((name.ljust(width), summary))
        for job, rows in sections.items():
            with formatter.section(job):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=ByJob,
    help="A hardware-in-the-loop test bench for fully actuated multirotors.",
    epilog="`tilthex COMMAND -h` gives a command's flags.\n\nExit status: 0 passed, 1 a check "
    "failed, 2 bad input, 3 the bench or the hardware failed, 130 interrupted.",
    context_settings={"help_option_names": ["-h", "--help"]},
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


for job, commands in JOBS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=job)(command)
app.add_typer(px4.app, name="px4", cls=ByJob, rich_help_panel="Fly in simulation")
