"""One sensor's samples from a file, in SI units with z up, and an account of how they were read."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.up_axes import UP_AXES
from scenarios.readers.cleaning import clean
from scenarios.readers.columns import EVERYTHING_ELSE, Columns, Group, mapping
from scenarios.readers.formats import tables_in
from scenarios.readers.headings import name_and_unit
from scenarios.readers.loading import account, load
from scenarios.readers.pose_checks import check_poses
from scenarios.readers.pose_columns import beside_position
from scenarios.readers.stream import Stream, listed


class Kind(NamedTuple):
    needs: tuple[str, ...]  # quantities
    example: str  # headings that would give them


KINDS = {
    "pose": Kind(("time", "position"), "t, x, y, z"),
    "imu": Kind(("time", "gyro", "accel"), "t, wx, wy, wz, ax, ay, az"),
    "command": Kind(("time", "command"), "t, w1, w2, …"),
    "throttle": Kind(("time", "throttle"), "t, m1, m2, …"),
    "measured": Kind(("time", "measured"), "t, meas_w1, meas_w2, …"),
    "volts": Kind(("time", "volts"), "t, vbat"),
}
VECTORS = ("position", "gyro", "accel")


def split_choice(given: str | Path) -> tuple[Path, str | None]:
    """FILE, or FILE:NAME for one topic or body of several."""
    file, colon, name = str(given).rpartition(":")
    if colon and not Path(given).exists() and Path(file).exists():
        return Path(file), name
    return Path(given), None


class Log:
    """A file, and what it offers."""

    def __init__(self, path: Path, columns: str = "") -> None:
        self.path = path
        pairs = mapping(columns)
        headings = [theirs for _, theirs in pairs]
        tables = tables_in(path, [name_and_unit(heading)[0] for heading in headings])
        self._sources = [Columns(table, pairs) for table in tables]
        matched = {heading for source in self._sources for heading in source.mapped}
        self.unmatched = set(headings) - matched - {EVERYTHING_ELSE}

    def offers(self, kind: str) -> list[Columns]:
        return [source for source in self._sources if all(map(source.has, KINDS[kind].needs))]

    def read(
        self,
        kind: str,
        longest: float,
        choice: str | None = None,
        up_axis: str | None = None,
        how: str = "FILE:NAME",
    ) -> Stream:
        """`how` says how the user can choose, if there are several. `up_axis` is the poses'."""
        source = self._choose(kind, choice, how)
        table, groups = source.table, _groups(source, kind)
        stream = load(table, groups)
        stream.notes += [account(table, groups, stream.units), *table.notes]
        if choice is None and (others := self._passed_over(kind, source)):
            stream.notes.append(f"{table.name} is read in preference to {others}.")
        clean(stream, groups, table.sortable, longest)
        if kind == "pose":
            check_poses(stream)
            _turn_upright(stream, up_axis or table.up_axis or "z")
        elif kind == "imu":
            _turn_upright(stream, table.up_axis or "z")
        return stream

    def _choose(self, kind: str, choice: str | None, how: str) -> Columns:
        offered = self.offers(kind)
        if not offered:
            raise self._lacking(kind)
        usable = [source for source in offered if not source.table.problem]
        names = ", ".join(source.table.name for source in usable) or "none"
        if choice is None:
            matching = _first_in_rank(usable) or offered[:1]  # if none is usable, one says why
        else:
            matching = _called(offered, choice)
        if not matching:
            raise BadInput(
                f'{self.path}: it has no {kind} named "{choice}". The choices are: {names}.'
            )
        if len(matching) > 1:
            raise BadInput(
                f"{self.path}: it has several sources of the {kind}: {names}. Choose one, "
                f"with {how}."
            )
        (chosen,) = matching
        if chosen.table.problem:
            raise BadInput(f"{self.path}: {chosen.table.name}: {chosen.table.problem}.")
        return chosen

    def _passed_over(self, kind: str, chosen: Columns) -> str:
        others = [source for source in self.offers(kind) if source is not chosen]
        return listed([source.table.name for source in others if not source.table.problem])

    def _lacking(self, kind: str) -> BadInput:
        names = [source.table.name for source in self._sources]
        is_one_plain_table = names == [""]
        if not is_one_plain_table:
            has = listed(names) or "no topic that is known"
            return BadInput(
                f"{self.path}: it has no {kind} data. It has: {has}. Give a file that does."
            )
        (only,) = self._sources
        lacks = " or ".join(name for name in KINDS[kind].needs if not only.has(name))
        return BadInput(
            f"{self.path}: no columns were found for the {lacks}, which the {kind} needs "
            f"({KINDS[kind].example}). It has: {listed(only.table.headings)}. If they are there, "
            "name them with --columns, such as t=stamp,x=east."
        )


def _first_in_rank(sources: list[Columns]) -> list[Columns]:
    first = min((source.table.rank for source in sources), default=None)
    return [source for source in sources if source.table.rank == first]


def _called(sources: list[Columns], choice: str) -> list[Columns]:
    """By the whole name, or else by its last part."""
    name = choice.strip("/")
    exact = [source for source in sources if source.table.name.strip("/") == name]
    return exact or [source for source in sources if source.table.name.split("/")[-1] == name]


def _groups(source: Columns, kind: str) -> list[Group]:
    needed = {name: group for name in KINDS[kind].needs if (group := source.best(name))}
    further = beside_position(source, needed["position"]) if kind == "pose" else []
    return [*needed.values(), *further]


def _turn_upright(stream: Stream, up_axis: str) -> None:
    """The body's axes turn with the world's, since a body is made aligned with it."""
    if up_axis == "z":
        return
    turn, values = UP_AXES[up_axis].matrix, stream.values
    if "angles" in values:
        angles = np.nan_to_num(values.pop("angles"))
        values["quaternion"] = Rotation.from_euler("xyz", angles).as_quat(scalar_first=True)
    for name in values.keys() & VECTORS:
        values[name] = values[name] @ turn.T
    if "quaternion" in values:
        vector_part = values["quaternion"][:, 1:]
        vector_part[:] = vector_part @ turn.T
    note = f"Its up axis is taken to be {up_axis}, and turned to z."
    if "position" in values:
        note += " If it isn't, give --up-axis."
    stream.notes.append(note)
