"""Meanings that no heading has alone, but that its neighbours give it."""

import re

import numpy as np

from scenarios.readers.headings import Meaning, name_and_unit
from scenarios.readers.table import Table

Meanings = dict[int, Meaning | None]  # by the column's place
FRACTIONS = {"nanosec": "ns", "nsec": "ns", "usec": "us", "microsec": "us"}
UNIT_WITHIN = 0.05  # of a quaternion's length


def amend(table: Table, meanings: Meanings) -> Meanings:
    return meanings | _split_time(table) | _quaternions_as_xyzw(table, meanings)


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
    names, found = [name_and_unit(heading)[0] for heading in table.headings], {}
    for place, meaning in meanings.items():
        if meaning is None or meaning[:2] != ("position", "x"):
            continue
        start, _, end = names[place].rpartition("x")
        four = [start + axis + end for axis in "xyzw"]
        if not all(names.count(name) == 1 for name in four):
            continue
        places = [names.index(name) for name in four]
        lengths = np.linalg.norm(table.load(places)[1], axis=1)
        lengths = lengths[lengths > 0]
        if len(lengths) and abs(np.median(lengths) - 1) < UNIT_WITHIN:
            for own, axis in zip(places, "xyzw", strict=True):
                found[own] = Meaning("quaternion", axis, meaning.tag, "")
    return dict(found)
