"""The parameters that a user gives, sorted into those that apply and those that don't."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.px4 import parameter_files
from bench.px4.kinds import TUNING, UNKNOWN, kind_of
from bench.px4.parameter_files import Note, Parameter
from bench.px4.parameters import Parameters
from nodes.errors import BadInput

BY_HAND = "--param"
LACKED = "this build of PX4 lacks them"
NOT_LISTED = (
    "This PX4 didn't list its parameters, so what it would fly can't be checked. Give a SITL "
    "build's bin/px4, in the folder where it was built."
)
LARGEST_INTEGER, LARGEST_REAL = np.iinfo("i4").max, float(np.finfo("f4").max)


class LeftOut(NamedTuple):
    name: str
    value: int | float
    source: str
    reason: str


@dataclass
class Given:
    applied: dict[str, Parameter] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def values(self) -> Parameters:
        return {name: parameter.value for name, parameter in self.applied.items()}


def parse(pair: str) -> tuple[str, float]:
    name, _, text = (part.strip() for part in pair.partition("="))
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not re.fullmatch(r"\w+", name, re.ASCII) or not math.isfinite(value):
        raise BadInput(f"{BY_HAND} {pair}: give a name and a number, such as MC_ROLL_P=6.5.")
    return name.upper(), value


def gather(files: Sequence[Path], pairs: Sequence[str], mode: str, defaults: Parameters) -> Given:
    """`defaults` has all of the build's parameters. A later file wins, and a pair wins over all."""
    if (files or pairs) and not defaults:
        raise BadInput(NOT_LISTED)
    given = Given()
    for path in files:
        _add_file(given, path, mode, defaults)
    for name, value in map(parse, pairs):
        _check_by_hand(name, mode, defaults)
        given.applied[name] = _typed(name, Parameter(value, BY_HAND), defaults)
    given.left_out = [each for each in given.left_out if each.name not in given.applied]
    given.warnings += _worth_a_warning(given.left_out, defaults, mode)
    return given


def _add_file(given: Given, path: Path, mode: str, defaults: Parameters) -> None:
    file = parameter_files.read(path)
    applied, left_out = {}, []
    for name, parameter in file.values.items():
        kind = kind_of(name, mode)
        if kind is TUNING and name in defaults:
            applied[name] = _typed(name, parameter, defaults)
        elif kind in (TUNING, UNKNOWN) and name not in defaults:
            left_out.append(LeftOut(name, *parameter, LACKED))
        else:
            left_out.append(LeftOut(name, *parameter, kind.why_not))
    if not applied:
        first = left_out[0]
        raise BadInput(
            f"{path}: none of its parameters can be flown here. {first.name} is left out with "
            f"others of its kind ({first.reason}). Give a file with gains, such as MC_ROLL_P."
        )
    given.applied |= applied
    given.left_out += left_out
    given.warnings += [note.text for note in file.notes if _bears_on_tuning(note, mode)]


def _bears_on_tuning(note: Note, mode: str) -> bool:
    return not note.parameter or kind_of(note.parameter, mode) in (TUNING, UNKNOWN)


def _worth_a_warning(left_out: list[LeftOut], defaults: Parameters, mode: str) -> list[str]:
    """Those that were left out, and may have changed how the user's own vehicle flies."""
    lacked = [each.name for each in left_out if each.reason == LACKED]
    tuning = [name for name in lacked if kind_of(name, mode) is TUNING]
    unknown = [
        each.name
        for each in left_out
        if each.reason == UNKNOWN.why_not and not agree(each.value, defaults[each.name])
    ]
    found = []
    if tuning:
        found.append(
            f"This PX4 lacks {', '.join(tuning)}, so that part of your tuning was not flown. "
            "Check the spelling, or fly the version that the file came from."
        )
    if unknown:
        found.append(
            f"The bench doesn't know {', '.join(unknown)} as tuning, so PX4's defaults were "
            f"flown in their place. Give each that matters with {BY_HAND}."
        )
    return found


def agree(value: float, listed: float) -> bool:
    """PX4 keeps a real number in 32 bits, and lists it to four decimals."""
    if isinstance(listed, int):
        return value == listed
    return math.isclose(value, listed, rel_tol=1e-6, abs_tol=0.6e-4)


def _check_by_hand(name: str, mode: str, defaults: Parameters) -> None:
    if name not in defaults:
        close = difflib.get_close_matches(name, defaults, 1)
        remedy = f"Did you mean {close[0]}?" if close else "Check its name in QGroundControl."
        raise BadInput(f"{BY_HAND} {name}: this PX4 has no such parameter. {remedy}")
    kind = kind_of(name, mode)
    if kind is not TUNING and not kind.by_hand:
        raise BadInput(f"{BY_HAND} {name} can't be flown ({kind.why_not}). Remove it.")


def _typed(name: str, parameter: Parameter, defaults: Parameters) -> Parameter:
    """PX4 would cut a fraction off an integer, and say nothing."""
    value, source = parameter
    whole = isinstance(defaults[name], int)
    if abs(value) > (LARGEST_INTEGER if whole else LARGEST_REAL):
        raise BadInput(f"{source}: {name} is too large for PX4 to keep. Correct it.")
    if whole and value != int(value):
        raise BadInput(f"{source}: {name} is a whole number in PX4, not {value:g}. Correct it.")
    return Parameter(int(value) if whole else float(value), source)
