"""Arguments that several commands share."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bench.flight.options import Onboard
from nodes.errors import BadInput
from scenarios.faults import suggestion
from scenarios.layers import parse_setting

if TYPE_CHECKING:
    from bench.junit.file import JunitFile

A_SEED = "The seed of the noise, in place of the scenario's."
A_VEHICLE = "A bundled vehicle (see `list`), or a TOML file."


def out_file(words: str) -> Any:
    return Option("--out", metavar="FILE", help=words)


def out_folder(words: str) -> Any:
    return Option("--out", metavar="FOLDER", help=words)


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled scenario (see `list`), or a TOML file.")
]
VehicleArgument = Annotated[str, Argument(metavar="VEHICLE", help=A_VEHICLE)]
VehicleName = Annotated[str, Option("--vehicle", metavar="VEHICLE", help=A_VEHICLE)]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any key of the scenario, by its dotted path."),
]
Seed = Annotated[int | None, Option(metavar="N", help=A_SEED)]
Trajectory = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A file of poses to fly, or FILE:NAME for one body or topic in it."
    ),
]
ColumnNames = Annotated[
    list[str] | None,
    Option(
        "--columns",
        metavar="NAME=HEADING,…",
        help='For headings that aren\'t known, as "t[ms]=stamp,x=east".',
    ),
]
UpAxis = Annotated[
    str | None, Option(metavar="AXIS", help="Which way is up in the file's poses: z, y or -z.")
]
POSES = Option(
    "--pose",
    metavar="NAME|FILE",
    help="The poses' topic or body in the log; or their own file, as FILE or FILE:NAME.",
)
ClockOffset = Annotated[
    float | None,
    Option(metavar="SECONDS", help="By how much the poses' clock is late. Found if absent."),
]
OutFolder = Annotated[
    Path | None, out_folder("The folder for the results. A new one under runs/ if absent.")
]
Junit = Annotated[
    Path | None, Option(metavar="FILE", help="Write the verdict as JUnit XML too, for CI.")
]
Vary = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A parameter to vary. It can be repeated. All if absent."),
]
Workers = Annotated[
    int | None,
    Option(min=1, max=1024, metavar="N", help="Processes to use. One for each core if absent."),
]
Port = Annotated[
    str | None, Option(metavar="DEVICE", help="The serial port, such as /dev/ttyUSB0.")
]
RIG = Option("--rig", metavar="FILE", help="A rig file; `tilthex rig` prints an example.")
RigFile = Annotated[Path | None, RIG]
PropsOff = Annotated[
    bool,
    Option(
        "--props-off",
        help="State that the propellers are off: the motors turn, but give no thrust.",
    ),
]
ExcuseHost = Annotated[
    bool,
    Option(
        "--excuse-host",
        help="If only proven pauses of this machine break the timing budget, call it inconclusive.",
    ),
]
OnboardHost = Annotated[
    str | None,
    Option(
        "--onboard",
        metavar="USER@HOST",
        help="The computer to run the three nodes on, reached by ssh or by TILTHEX_SSH.",
    ),
]
OnboardPython = Annotated[
    str | None, Option(metavar="PATH", help="The interpreter there. python3 if absent.")
]
Gui = Annotated[bool, Option("--gui", help="Show the flight in PyBullet's window.")]
Stream = Annotated[
    bool, Option("--stream", help="Publish every message for PlotJuggler, on loopback.")
]
StreamPort = Annotated[
    int, Option(min=1, max=65535, metavar="PORT", help="The TCP port of --stream.")
]


def settings(pairs: list[str] | None, seed: int | None = None) -> dict[str, Any]:
    return dict(map(parse_setting, pairs or ())) | ({} if seed is None else {"seed": seed})


def reading(columns: list[str] | None, up_axis: str | None) -> dict[str, Any]:
    """The settings of a reference that --columns and --up-axis stand for."""
    given = {"reference.columns": ",".join(columns or ()), "reference.up_axis": up_axis}
    return {key: value for key, value in given.items() if value}


def onboard(destination: str | None, python: str | None) -> Onboard | None:
    if destination is None and python is not None:
        raise BadInput("--onboard-python belongs to --onboard. Name the computer too.")
    if destination is None:
        return None
    return Onboard(destination) if python is None else Onboard(destination, _as_typed(python))


def _as_typed(python: str) -> str:
    """The shell here turns `~/env` into this machine's home, where the far end's was meant."""
    home = f"{Path.home()}/"
    expanded = python.startswith(home) and not os.path.lexists(python)
    return "~/" + python.removeprefix(home) if expanded else python


def one_of(option: str, value: str, choices: Iterable[str]) -> str:
    if value.lower() not in choices:
        raise BadInput(f'{option} "{value}" is unknown. {suggestion(value, choices)}')
    return value.lower()


def writable(path: Path, *inputs: Path) -> Path:
    """A file to write, checked before the work is done. It is never an input, or part of a run."""
    from bench.results import guards

    return guards.writable(path, *inputs)


def junit_file(
    path: Path | None, scenario: str, out: Path | None
) -> contextlib.AbstractContextManager["JunitFile | None"]:
    if path is None:
        return contextlib.nullcontext()
    from bench.junit.file import JunitFile

    return JunitFile(path, scenario, out)
