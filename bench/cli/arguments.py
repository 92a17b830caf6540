"""Arguments that several commands share."""

import os
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bench.flight.options import Onboard
from nodes.errors import BadInput
from scenarios.faults import suggestion
from scenarios.layers import parse_setting
from scenarios.named_files import files_behind

LARGEST_TOML = 10_000_000  # bytes

ScenarioName = Annotated[str, Argument(help="A bundled name (see `list`), or a TOML file.")]
RunFolder = Annotated[Path, Argument(help="A run's folder.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any key of the scenario, by its dotted path."),
]
Seed = Annotated[int | None, Option(help="In place of the scenario's seed.")]
Trajectory = Annotated[
    Path | None, Option(help="A file of poses to fly, or FILE:NAME for one body or topic in it.")
]
ColumnNames = Annotated[
    list[str] | None,
    Option(
        "--columns",
        metavar="NAME=HEADING,…",
        help='For headings that aren\'t known, as "t[ms]=stamp,x=east".',
    ),
]
UpAxis = Annotated[str | None, Option(help="Of the file's poses: z, y or -z.")]
OutFolder = Annotated[
    Path | None, Option(help="The folder for the results. A new one under runs/ if absent.")
]
Workers = Annotated[
    int | None, Option(min=1, max=1024, help="Processes to use. One for each core if absent.")
]
Port = Annotated[str | None, Option(help="The serial port, such as /dev/ttyUSB0.")]
RigFile = Annotated[Path | None, Option(help="A rig file; `tilthex rig` prints an example.")]
PropsOff = Annotated[
    bool, Option("--props-off", help="State that the propellers are off, instead of typing it.")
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
StreamPort = Annotated[int, Option(min=1, max=65535, help="The TCP port of --stream.")]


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


def _read(inputs: tuple[Path, ...]) -> list[Path]:
    """With the files that they lead to, such as the vehicle that one extends."""
    return [given.resolve() for given in inputs] + files_behind(inputs)


def writable(path: Path, *inputs: Path) -> Path:
    """A file to write, checked before the work is done. It is never an input, or part of a run."""
    from bench.results.run import BOARD_LOG, RECORDING, REPORT, SCENARIO, SUMMARY

    in_a_run = (
        path.name in (RECORDING, REPORT, SCENARIO, SUMMARY, BOARD_LOG, "trajectory.csv")
        and path.with_name(RECORDING).exists()
    )
    if path.exists() and (in_a_run or path.resolve() in _read(inputs)):
        raise BadInput(
            f"--out {path} would overwrite an input or a run's own file. Choose another."
        )
    if path.is_dir():
        raise BadInput(f"--out {path} is a folder. Give a file's name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise BadInput(f"--out {path}: {path.parent} is not a folder. Choose another.") from None
    except OSError as error:
        raise BadInput(f"--out {path}: {error.strerror}. Choose another.") from None
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"--out {path}: permission denied. Choose another.")
    return path


def holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def writable_toml(path: Path, *inputs: Path) -> Path:
    """Nor is it a file of another kind, as a log is when the name after --out was forgotten."""
    if holds_something(writable(path, *inputs)) and not _is_toml(path):
        raise BadInput(f"--out {path} would replace a file that isn't TOML. Choose another name.")
    return path


def _is_toml(path: Path) -> bool:
    if path.stat().st_size > LARGEST_TOML:
        return False
    try:
        tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError):
        return False
    return True
