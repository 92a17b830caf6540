"""Where a user's library or program is: here, to be sent, or only on the onboard computer."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from bench.onboard.there.facts import built_for
from nodes.controller.settings import ControllerSettings

THIS_PYTHON = "{python}"


def named_by(controller: ControllerSettings) -> list[str]:
    """The paths that must be files: the library; or the program, and an interpreter's script."""
    if controller.library:
        return [controller.library]
    first, second, *_ = (*(controller.command or ()), "", "")
    interprets = first == THIS_PYTHON or bool(shutil.which(first))
    script = interprets and second.startswith(("/", "~/"))
    programs = [first] if "/" in first else []
    return [*programs, second] if script else programs


def why_not_here(controller: ControllerSettings) -> str:
    """Why this machine can't run the law; nothing if it can."""
    for name in named_by(controller):
        if not os.path.isfile(name):
            return f"{name} is only on the onboard computer"
        if is_foreign(name, built_for(sys.executable)):
            return f"{name} is built for another processor than this machine's"
    program = (controller.command or (THIS_PYTHON,))[0]
    if program != THIS_PYTHON and "/" not in program and not shutil.which(program):
        return f"{program} is only on the onboard computer"
    return ""


def linked_to(path: Path) -> list[Path]:
    """The shared libraries that a binary of this machine's loads."""
    if built_for(path) != built_for(sys.executable) or not shutil.which("ldd"):
        return []
    listing = subprocess.run(["ldd", path], capture_output=True).stdout
    found = re.findall(rb"=> (/.*) \(0x", listing)
    return [Path(os.path.normpath(os.fsdecode(name))) for name in found]


def is_foreign(path: str | Path, processor: int) -> bool:
    return built_for(path) not in (0, processor)


def places_there(name: str) -> list[str]:
    """Loading a scenario has turned `~` into this machine's home, so the far end's is tried too."""
    path, home = Path(name), Path.home()
    return [name, f"~/{path.relative_to(home)}"] if path.is_relative_to(home) else [name]
