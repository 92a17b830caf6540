"""Tells models from PX4's files by their content, and reads them all into one description."""

import functools
from collections.abc import Sequence
from pathlib import Path

from bench.importing import airframe, gazebo
from bench.importing.airframe import MOST_ROTORS
from bench.importing.elements import MOST_BYTES, Reader
from bench.importing.facts import Description
from bench.importing.folders import model_file
from bench.importing.merging import merged
from nodes.errors import BadInput
from scenarios.text import read_text


def describe(given: Sequence[Path], options: gazebo.Options) -> tuple[Description, list[Path]]:
    """Models come before PX4's files, since they are what was simulated. Also all that was read."""
    reader = Reader()
    paths = [model_file(path, reader) for path in given]
    models = [path for path in paths if _is_xml(path)]
    found = [gazebo.describe(path, options, reader) for path in models]
    if others := [path for path in paths if path not in models]:
        found.append(airframe.describe(others))
    for each in found:
        if len(each.rotors) > MOST_ROTORS:
            raise BadInput(
                f"{each.label}: it has {len(each.rotors)} rotors, over the limit of {MOST_ROTORS}. "
                "If some aren't rotors, name those that are with --rotor-links."
            )
    return functools.reduce(merged, found), [*paths, *reader.paths]


def _is_xml(path: Path) -> bool:
    return read_text(path, MOST_BYTES, fallback="cp1252").lstrip().startswith("<")
