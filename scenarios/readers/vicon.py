"""Vicon Tracker's CSV export: its section of objects, with a frame number in place of a time."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.delimited import cells_of, first_lines
from scenarios.readers.headings import UNITS, tidy_unit
from scenarios.readers.table import Loader, Table
from scenarios.readers.text_columns import TextColumns

HEADER_ROWS = 5  # "Objects", the rate, the objects' names, the columns' names, and their units
ROTATION, TRANSLATION = ("RX", "RY", "RZ"), ("TX", "TY", "TZ")
ROTATION_VECTOR = "The quaternion is made from RX, RY and RZ, which are a rotation vector."


def starts_at(lines: list[str]) -> int | None:
    """The line that says "Objects", if the others of that header follow it."""
    for number, line in enumerate(lines[: 1 - HEADER_ROWS]):
        if line.strip('",;\t ') == "Objects" and "Sub Frame" in lines[number + 3]:
            return number
    return None


def read(path: Path, text: str, start: int) -> list[Table]:
    lines = first_lines(text)[start : start + HEADER_ROWS]
    delimiter = max(",;\t", key=lines[3].count)
    _, rate, names, headings, units = (
        [cell.strip() for cell in cells_of(line, delimiter)] for line in lines
    )
    units += [""] * len(headings)
    section = _without_later_sections(text, start + HEADER_ROWS)
    load = TextColumns(path, section, delimiter, start + HEADER_ROWS, headings, is_export=True)
    starts, tables = [i for i, name in enumerate(names) if name], []
    for first, end in zip(starts, [*starts[1:], len(headings)], strict=True):
        body = names[first].removeprefix("Global Angle").strip().partition(":")[0]
        places = {headings[i]: i for i in range(first, end) if headings[i]}
        if not {*ROTATION, *TRANSLATION} <= places.keys():
            continue
        radians = UNITS["angles"].get(tidy_unit(units[places["RX"]]))
        if radians is None and "RW" not in places:
            raise BadInput(f"{path}: the angles of {body} have no unit. Export it again.")
        position = [f"{name} [{units[places[name]]}]" for name in TRANSLATION]
        table = Table(
            path,
            "a Vicon export",
            ["Time [s]", *position, "qx", "qy", "qz", "qw"],
            _poses(load, places, _rate(path, rate, start), radians or 1.0),
            name=body,
            up_axis="z",
            notes=[f"The time is the frame over {rate[0]} Hz."],
            faults=load.faults,
            recorded=True,
            is_tracker=True,
        )
        if "RW" not in places:
            table.notes.append(ROTATION_VECTOR)
        tables.append(table)
    if not tables:
        raise BadInput(f"{path}: no object has all of RX to RZ and TX to TZ. Export it again.")
    return tables


def _without_later_sections(text: str, header_lines: int) -> str:
    body = len(text) - len(text.split("\n", header_lines)[-1])
    title = re.compile(r'^"?[A-Z][a-z]+( [A-Z][a-z]+)?"?[,;\t]*$', re.MULTILINE).search(text, body)
    return text[: title.start()] if title else text


def _rate(path: Path, cells: list[str], start: int) -> float:
    given = cells[0].replace(",", ".") if cells else ""
    if not re.fullmatch(r"[1-9]\d*(\.\d*)?", given):
        raise BadInput(f"{path}: row {start + 2} should be the frame rate. Export it again.")
    return float(given)


def _poses(load: Loader, places: dict[str, int], rate: float, radians: float) -> Loader:
    names = [name for name in (*TRANSLATION, *ROTATION, "RW") if name in places]

    def read_columns(wanted: Sequence[int]) -> tuple[Array, Array]:
        lines, values = load([0, *(places[name] for name in names)])
        frames, position, turns = values[:, 0], values[:, 1:4], values[:, 4:]
        if "RW" not in places:
            seen = np.isfinite(turns).all(axis=1)
            vectors, turns = radians * turns[seen], np.full((len(turns), 4), np.nan)
            turns[seen] = Rotation.from_rotvec(vectors).as_quat()
        return lines, np.column_stack([(frames - 1) / rate, position, turns])[:, list(wanted)]

    return read_columns
