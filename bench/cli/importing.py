"""`import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.results.files import write_text
from nodes.errors import BadInput
from scenarios import plausibility


def import_vehicle(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE",
            help="An SDF, URDF or xacro model, PX4's airframe or parameters, or several.",
        ),
    ],
    out: Annotated[Path, shared.out_file("The vehicle file to write.")],
    sets: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any key of the vehicle file, as mass=1.8."),
    ] = None,
    spins: Annotated[
        str | None,
        Option(metavar="cw,ccw,…", help="Each rotor's direction, if no file gives them."),
    ] = None,
    rotor_links: Annotated[
        str | None, Option(metavar="NAME,…", help="The rotors, in a model with no motor plugin.")
    ] = None,
    model_path: Annotated[
        list[Path] | None,
        Option(metavar="FOLDER", help="A folder that holds included models or ROS packages."),
    ] = None,
    arg: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An argument of a xacro file.")
    ] = None,
) -> None:
    """Make a vehicle file from a Gazebo model or PX4's parameters."""
    from bench.importing import account, completing, given
    from bench.importing.files import describe
    from bench.importing.gazebo import Options

    options = Options(_folders(model_path or []), _arguments(arg or []), _listed(rotor_links))
    found, inputs = describe(files, options)
    shared.writable(out, *inputs)
    account.refuse_to_overwrite(out)
    if spins:
        given.set_spins(found, _listed(spins.lower()))
    given.set_values(found, shared.settings(sets))
    completing.derive(found)
    try:
        if lacking := completing.missing(found):
            heading = f"{found.label}: nothing is written, since these are missing."
            raise BadInput("\n  ".join([heading, *lacking]))
        vehicle = completing.completed(found)
        found.cautions += plausibility.doubts(vehicle, completing.converted(found))
    finally:  # what was read helps most when something is wrong
        terminal.show_table(account.HEADINGS, account.rows(found))
        for note in found.notes:
            terminal.say(note)
        for caution in found.cautions:
            terminal.say(caution, "yellow")
    if assumed := account.assumed(found):
        terminal.say(
            f"Assumed: {', '.join(assumed)}. Give your own with --set KEY=VALUE.", "yellow"
        )
    write_text(out, account.vehicle_file(found))
    terminal.say(f"Vehicle: {out}")


def _listed(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def _folders(paths: list[Path]) -> list[Path]:
    for path in paths:
        if not path.is_dir():
            raise BadInput(f"--model-path {path}: there is no such folder. Check the path.")
    return paths


def _arguments(pairs: list[str]) -> dict[str, str]:
    """xacro's own NAME:=VALUE will do too."""
    parts = [pair.partition("=") for pair in pairs]
    for name, equals, _ in parts:
        if not equals:
            raise BadInput(f"--arg {name}: give NAME=VALUE, such as namespace=firefly.")
    return {name.removesuffix(":"): value for name, _, value in parts}
