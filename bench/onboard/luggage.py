"""Which of the user's files go to the onboard computer with a run."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.onboard import binaries, environment
from bench.onboard.usage import classes_of, usage_of
from bench.onboard.watching import is_the_users
from bench.results.run import RECORDING
from nodes.errors import BadInput
from scenarios.plan import Plan
from scenarios.references import Recorded

MEGABYTE = 10**6
MOST_BYTES = 200 * MEGABYTE
FOLDER_BYTES, FOLDER_FILES = 20 * MEGABYTE, 2000  # a folder with more isn't sent whole
NOT_CODE = (RECORDING, "pyvenv.cfg", "conda-meta")  # a folder that holds one is left behind


@dataclass(frozen=True)
class Luggage:
    files: set[Path]
    folders: set[Path]  # to be made, even if empty
    environment: dict[str, str]
    early_paths: list[Path]
    late_paths: list[Path]
    warnings: list[str]


def luggage_of(plan: Plan) -> Luggage:
    """The code's own folder, whatever else it imports or opens, and files that settings name."""
    controller, usage = plan.scenario.controller, usage_of(plan)
    classes = [name for name in classes_of(plan) if name.endswith(".py")]
    code = {_absolute(name) for name in classes if os.path.isfile(name)}
    code |= {_absolute(name) for name in binaries.named_by(controller) if _is_a_file_to_send(name)}
    linked = {path for name in code for path in binaries.linked_to(name) if is_the_users(path)}
    _refuse_if_heavy(code)
    variables = environment.named_in(code | usage.modules)
    texts = [*_texts_in(plan), *variables.values()]
    wanted = code | linked | usage.modules | usage.needed
    wanted |= {_absolute(text) for text in texts if _is_a_file_to_send(text)}
    warnings = []
    for folder in sorted({path.parent for path in code} | usage.listed):
        if (whole := _everything_in(folder)) is None:
            warnings.append(
                f"{folder} holds too much to send whole, so only the files that your code was seen "
                "to need were sent. If it misses one, give the code a folder of its own."
            )
        wanted |= whole or set()
    files, folders = set(filter(os.path.isfile, wanted)), set(filter(os.path.isdir, wanted))
    _refuse_if_heavy(files)
    return Luggage(files, folders, variables, usage.early_paths, usage.late_paths, warnings)


def _absolute(name: str) -> Path:
    return Path(os.path.abspath(name))


def _is_a_file_to_send(text: str) -> bool:
    return os.path.isfile(text) and is_the_users(_absolute(text))


def _texts_in(plan: Plan) -> Iterator[str]:
    """Those of the settings that the user's code reads."""
    scenario = plan.scenario
    waiting: list[Any] = [*(scenario.controller.command or ())]
    waiting += [t.parameters for t in (scenario.estimator, scenario.controller, scenario.allocator)]
    if scenario.controller.command and isinstance(scenario.reference, Recorded):
        waiting.append(scenario.reference.file)
    while waiting:
        value = waiting.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value


def _everything_in(folder: Path) -> set[Path] | None:
    """Its files and folders, without hidden ones, venvs and runs. None if too much, or a home."""
    if Path.home().is_relative_to(folder):
        return None
    found, size = set(), 0
    for place, folders, names in os.walk(folder):
        if Path(place) != folder and set(NOT_CODE) & {*folders, *names}:
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        found.add(Path(place))
        for path in (Path(place, name) for name in names if not name.startswith(".")):
            if os.path.isfile(path) and os.access(path, os.R_OK):
                found.add(path)
                size += path.stat().st_size
        if size > FOLDER_BYTES or len(found) > FOLDER_FILES:
            return None
    return found


def _refuse_if_heavy(files: set[Path]) -> None:
    sizes = {path: path.stat().st_size for path in files}
    if (total := sum(sizes.values())) > MOST_BYTES:
        largest = max(sizes, key=sizes.__getitem__)
        raise BadInput(
            f"--onboard: your code's files come to {total / MEGABYTE:.0f} MB, over the limit of "
            f"{MOST_BYTES // MEGABYTE} MB. The largest is {largest}. Copy it to the onboard "
            "computer, and name it by a path that exists only there."
        )
