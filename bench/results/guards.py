"""Checks a file's name before the work is done, so that no output replaces what it shouldn't."""

import os
import re
import tomllib
from pathlib import Path

from bench.results.run import BOARD_LOG, MAIN_FILES, RECORDING, TRAJECTORY
from nodes.errors import BadInput
from scenarios.named_files import files_behind

LARGEST_TOML = 10_000_000  # bytes
OPENING_BYTES = 1000
PX4S_FILES = ("px4.log", "px4.ulg")
RUNS_FILES = (*MAIN_FILES, BOARD_LOG, TRAJECTORY, *PX4S_FILES)
CAMPAIGNS_FILES = re.compile(r"campaign\.json|results(-\d+)?\.jsonl")
IN_USE = (RECORDING, "campaign.json")  # a folder with either holds results


def names_a_result(path: Path) -> bool:
    return path.name in RUNS_FILES or bool(CAMPAIGNS_FILES.fullmatch(path.name))


def holds_results(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in IN_USE)


def _read(inputs: tuple[Path, ...]) -> list[Path]:
    """With the files that they lead to, such as the vehicle that one extends."""
    return [given.resolve() for given in inputs] + files_behind(inputs)


def writable(path: Path, *inputs: Path, flag: str = "--out") -> Path:
    """A file to write. It is never an input, or part of a run or a campaign."""
    try:
        problem = _objection(path, inputs)
    except FileExistsError:
        problem = f": {path.parent} is not a folder. Choose another."
    except OSError as error:
        problem = f": {error.strerror}. Choose another."
    if problem:
        raise BadInput(f"{flag} {path}{problem}")
    return path


def _objection(path: Path, inputs: tuple[Path, ...]) -> str:
    """It makes the file's folder, as the surest test that it can be made."""
    is_a_result = names_a_result(path) and holds_results(path.parent)
    if path.exists() and (is_a_result or path.resolve() in _read(inputs)):
        return " would overwrite an input or a run's own file. Choose another."
    if path.is_dir():
        return " is a folder. Give a file's name."
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return ": permission denied. Choose another."
    return ""


def holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def keep_foreign(beside: Path, mark: str, out: Path) -> None:
    """A file that goes beside `out` wasn't named. So it replaces only one that opens as it does."""
    if holds_something(beside):
        with beside.open("rb") as file:
            if mark.encode() not in file.read(OPENING_BYTES):
                raise BadInput(f"--out {out} would replace {beside} too. Choose another name.")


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
