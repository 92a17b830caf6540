"""Meanings that no heading has alone, but that its neighbours give it."""

import re

import numpy as np

from scenarios.readers.headings import Meaning, name_and_unit
from scenarios.readers.table import Table

Meanings = dict[int, Meaning | None]  # by the column's place
FRACTIONS = {"nanosec": "ns", "nsec": "ns", "usec": "us", "microsec": "us"}
QUATERNION_START = re.compile(r"(?:.*_)?(?:o|e|eta|eps|epsilon|b|beta)_?([x0])")
UNIT_WITHIN = 0.05  # of a quaternion's length


def amend(table: Table, meanings: Meanings) -> Meanings:
    meanings = meanings | _split_time(table) | _quaternions_as_xyzw(table, meanings)
    return meanings | _unnamed_quaternions(table, meanings)


def _split_time(table: Table) -> Meanings:
    """ROS has a time as whole seconds in one column, and the rest in another."""
    names = [re.sub(r"[\W_]+", "_", h.lower()).strip("_").removesuffix("s") for h in table.headings]
    for place, name in enumerate(names):
        if not re.fullmatch(r"(.*(stamp|time)_|t_)?sec", name):
            continue
        for ending, unit in FRACTIONS.items():
            if (partner := name.removesuffix("sec") + ending) in names:
                return {
                    place: Meaning("time", "t", "header", "s"),
                    names.index(partner): Meaning("time", "fraction", "header", unit),
                }
    return {}


def _quaternions_as_xyzw(table: Table, meanings: Meanings) -> Meanings:
    """x, y and z beside a w are no position, if the four have a length of 1."""
    found: Meanings = {}
    names = [name_and_unit(heading)[0] for heading in table.headings]
    for place, meaning in meanings.items():
        if meaning and (meaning.quantity, meaning.axis) == ("position", "x"):
            found |= _quaternion_from(table, names, place, "xyzw", meaning.tag)
    return found


def _unnamed_quaternions(table: Table, meanings: Meanings) -> Meanings:
    """Such as ox, oy, oz, ow or e0 to e3, in a table that has no other attitude."""
    if any(each and each.quantity in ("angles", "quaternion") for each in meanings.values()):
        return {}
    found: Meanings = {}
    names = [name_and_unit(heading)[0] for heading in table.headings]
    for place, name in enumerate(names):
        if meanings[place] is None and (kind := QUATERNION_START.fullmatch(name)):
            found |= _quaternion_from(table, names, place, "xyzw" if kind[1] == "x" else "0123")
    return found


def _quaternion_from(
    table: Table, names: list[str], first: int, axes: str, tag: str = ""
) -> Meanings:
    """That column and the three whose names differ only in the axis, if their length is 1."""
    start, _, end = names[first].rpartition(axes[0])
    four = [start + axis + end for axis in axes]
    if not all(names.count(name) == 1 for name in four):
        return {}
    places = [names.index(name) for name in four]
    lengths = np.linalg.norm(table.load(places)[1], axis=1)
    lengths = lengths[lengths > 0]
    if not len(lengths) or np.median(np.abs(lengths - 1)) > UNIT_WITHIN:
        return {}
    return {p: Meaning("quaternion", axis, tag, "") for p, axis in zip(places, axes, strict=True)}
