"""Reads PX4's parameters from a file: QGroundControl's, a list of names and values, or an airframe.

An airframe is a shell script. It is read line by line, and never run.
"""

import math
import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from nodes.errors import BadInput
from scenarios.text import read_text

LARGEST = 2_000_000  # bytes; all of a vehicle's parameters take about 50 kB
MOST_SCRIPTS = 16  # that an airframe may include, at any depth
MAV_REAL_TYPES = ("9", "10")
NAME = r"(?P<name>[A-Z][A-Z0-9_]{0,15})"
QGROUNDCONTROL = re.compile(rf"\d+[\s,;]+(?P<component>\d+)[\s,;]+{NAME}[\s,;]+(?P<rest>.+)")
LISTED = re.compile(rf"{NAME}(?:\s*[,;]\s*|\s+=\s*|\s+|=)(?P<value>[^\s;=]+)[\s,;]*")
PARAM_SET = re.compile(rf"param\s+set(?P<default>-default)?\s+{NAME}\s+(?P<value>\S+)(\s+fail)?")
INCLUDE = re.compile(r"(?:\.|source)\s+(?P<path>\S+)")
OPENS_A_BLOCK = re.compile(r"(?:^|;)\s*(?:if|for|while|case)\s")
CLOSES_A_BLOCK = re.compile(r"(?:^|;)\s*(?:fi|done|esac)\b")
AUTOPILOT = "1"  # its MAVLink component; a camera or a gimbal has parameters of its own


class Parameter(NamedTuple):
    value: int | float
    source: str  # the file and the line


class Note(NamedTuple):
    """What was left out, and why."""

    text: str
    parameter: str = ""  # if it is about one
    script: str = ""  # likewise


@dataclass
class ParameterFile:
    values: dict[str, Parameter] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def read(path: Path) -> ParameterFile:
    lines = _lines(path)
    if any(PARAM_SET.search(line) or INCLUDE.fullmatch(line) for _, line in lines):
        found = _Airframe().read(path)
    else:
        found = _read_list(lines)
    if not found.values:
        raise BadInput(
            " ".join([f"{path}: it sets no PX4 parameters.", *(note.text for note in found.notes)])
            + " Give a file that QGroundControl saved, or an airframe with `param set` lines."
        )
    return found


def _lines(path: Path) -> list[tuple[str, str]]:
    """Each line that isn't blank or a comment, after its place."""
    text = read_text(path, LARGEST, fallback="cp1252")
    bare = (line.partition("#")[0].replace('"', "").strip() for line in text.split("\n"))
    return [(f"{path}, line {number}", line) for number, line in enumerate(bare, 1) if line]


def _number(text: str) -> int | float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    if not math.isfinite(value):
        return None
    return int(value) if re.fullmatch(r"[+-]?\d+", text) else value


def _read_list(lines: list[tuple[str, str]]) -> ParameterFile:
    found = ParameterFile()
    for place, line in lines:
        if row := QGROUNDCONTROL.fullmatch(line):
            if row["component"] != AUTOPILOT:
                continue
            written, kind = _value_and_type(row["rest"])
        elif row := LISTED.fullmatch(line):
            written, kind = row["value"], ""
        else:
            raise BadInput(
                f"{place}: this is not a PX4 parameter. Write a name in capitals and a value, as "
                "MC_ROLL_P,6.5, or give the file as QGroundControl saved it."
            )
        name, value = row["name"], _number(written)
        if value is None:
            raise BadInput(f"{place}: the value of {name} is not a number. Correct or remove it.")
        if name in found.values and found.values[name].value != value:
            raise BadInput(
                f"{place}: {name} has another value at {found.values[name].source}. Keep one."
            )
        found.values[name] = Parameter(float(value) if kind in MAV_REAL_TYPES else value, place)
    return found


def _value_and_type(rest: str) -> tuple[str, str]:
    both = re.fullmatch(r"(\S+?)[\s,;]+(\d{1,2})[\s,;]*", rest)
    return (both[1], both[2]) if both else (rest, "")


class _Airframe:
    """As in PX4, a later line wins, but `set-default` never wins over `set`."""

    def __init__(self) -> None:
        self._defaults: dict[str, Parameter] = {}
        self._set: dict[str, Parameter] = {}
        self._notes: list[Note] = []
        self._scripts = 0

    def read(self, path: Path) -> ParameterFile:
        self._script(path)
        return ParameterFile(self._defaults | self._set, self._notes)

    def _script(self, path: Path) -> None:
        self._scripts += 1
        if self._scripts > MOST_SCRIPTS:
            raise BadInput(
                f"{path}: the airframe includes over {MOST_SCRIPTS} scripts, or includes itself. "
                "Put its parameters in one file."
            )
        depth = 0
        for place, line in _lines(path):
            depth += len(OPENS_A_BLOCK.findall(line))
            for command in map(str.strip, line.split(";")):
                self._command(place, path, command, certain=not depth)
            depth = max(0, depth - len(CLOSES_A_BLOCK.findall(line)))

    def _command(self, place: str, script: Path, command: str, certain: bool) -> None:
        if setting := PARAM_SET.search(command):
            self._setting(place, setting, certain and setting[0] == command)
        elif command.startswith("param set"):
            self._notes.append(Note(f"{place} is left out, since it has no name and value."))
        elif command.startswith("param reset ") and certain:
            for pattern in command.split()[2:]:
                self._set = {k: v for k, v in self._set.items() if not fnmatchcase(k, pattern)}
        elif command.startswith("param reset"):
            self._notes.append(Note(f"{place}: its reset of parameters is left out."))
        elif include := INCLUDE.fullmatch(command):
            self._include(place, script, include["path"], certain)

    def _setting(self, place: str, setting: re.Match[str], certain: bool) -> None:
        name, value = setting["name"], _number(setting["value"])
        if value is None or not certain:
            text = f"{place}: {name} is left out, since it depends on the shell."
            self._notes.append(Note(text, parameter=name))
        else:
            (self._defaults if setting["default"] else self._set)[name] = Parameter(value, place)

    def _include(self, place: str, script: Path, written: str, certain: bool) -> None:
        """PX4's `${R}etc/` is a folder above the airframes."""
        inside = written.removeprefix("${R}").removeprefix("/").removeprefix("etc/")
        places = [script.with_name(Path(inside).name or "-")]
        if ".." not in inside:
            places += [folder / inside for folder in script.resolve().parents[:3]]
        included = next((each for each in places if each.is_file()), None)
        if included and certain:
            self._script(included)
        else:
            why = "it depends on the shell" if included else "it isn't beside the airframe"
            name = Path(inside).name
            self._notes.append(Note(f"{place}: {name} is left out, since {why}.", script=name))
