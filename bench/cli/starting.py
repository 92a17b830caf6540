"""`list` and `examples`."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument

from bench.cli import terminal
from nodes.errors import BadInput
from scenarios import layers
from scenarios.text import read_toml


def list_bundled() -> None:
    """List the bundled scenarios and vehicles."""
    for what, key in (("scenario", "description"), ("vehicle", "name")):
        files = sorted(
            layers.bundled(what).values(), key=lambda p: (p.parent.name == "faults", p.parent, p)
        )
        terminal.show_table((what, ""), [(path.stem, read_toml(path)[key]) for path in files])


def examples(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to put them.")] = Path(
        "examples"
    ),
) -> None:
    """Copy the examples out of the package."""
    found = sorted(
        path for path in (layers.FOLDERS["vehicle"].parent / "examples").iterdir() if path.is_file()
    )
    if taken := [path.name for path in found if (folder / path.name).exists()]:
        raise BadInput(f"{folder} already holds {taken[0]}. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in found:
        shutil.copyfile(path, folder / path.name)
    terminal.say(f"Copied {len(found)} files to {folder}.")
