"""One sensor's samples from a file, in SI units with z up, and an account of how they were read."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nodes.errors import BadInput
from scenarios.readers import frames, outliers
from scenarios.readers.cleaning import clean, note_gaps, refuse_if_too_few
from scenarios.readers.columns import EVERYTHING_ELSE, Columns, Group, mapping
from scenarios.readers.formats import tables_in
from scenarios.readers.headings import name_and_unit
from scenarios.readers.loading import account, load
from scenarios.readers.pose_checks import check_poses
from scenarios.readers.pose_columns import beside_position
from scenarios.readers.stream import Stream, listed
from scenarios.readers.table import Table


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
        is_plan: bool = False,
    ) -> Stream:
        """`choice` is a topic or body, or NAME@FRAME. `how` says how the user can give one.

        `up_axis` is the poses'. Those of a plan may step, or all be at the origin.
        """
        choice, frame = self._name_and_frame(choice)
        source = self._choose(kind, choice, how)
        groups = _groups(source, kind)
        table = _opened(source.table, frame, groups)
        stream = load(table, groups)
        stream.notes += [account(table, groups, stream.units), *table.notes]
        others = self._passed_over(kind, source) if choice is None else ""
        if others:
            stream.notes.append(f"{table.name} is read in preference to {others}.")
        with _offering(others, how):
            clean(stream, table, groups, longest)
            if kind == "pose":
                _check_and_turn(stream, table, up_axis, measured=table.recorded or not is_plan)
            else:
                outliers.drop_from_signals(stream)
                refuse_if_too_few(stream)
        if kind == "imu":
            frames.turn_imu_upright(stream, table)
        note_gaps(stream)
        return stream

    def _name_and_frame(self, choice: str | None) -> tuple[str | None, str | None]:
        if choice is None or "@" not in choice or _called(self._sources, choice):
            return choice, None
        name, _, frame = choice.rpartition("@")
        return name or None, frame.lstrip("/")

    def _choose(self, kind: str, choice: str | None, how: str) -> Columns:
        offered = self.offers(kind)
        if not offered:
            raise self._lacking(kind)
        usable = [source for source in offered if not source.table.problem]
        if choice is None:
            matching = _first_in_rank(usable) or offered[:1]  # if none is usable, one says why
        else:
            matching = _called(offered, choice)
        if not matching:
            names = ", ".join(source.table.name for source in usable) or "none"
            raise BadInput(
                f'{self.path}: it has no {kind} named "{choice}". The choices are: {names}.'
            )
        if len(matching) > 1:
            names = ", ".join(source.table.name for source in matching)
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
        is_one_plain_table = len(names) == 1 and not (names[0] and self._sources[0].table.recorded)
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


@contextlib.contextmanager
def _offering(others: str, how: str) -> Iterator[None]:
    """If the source that was preferred is refused, another may do."""
    try:
        yield
    except BadInput as error:
        if not others:
            raise
        raise BadInput(f"{error} Or choose from its {others}, with {how}.") from None


def _first_in_rank(sources: list[Columns]) -> list[Columns]:
    first = min((source.table.rank for source in sources), default=None)
    return [source for source in sources if source.table.rank == first]


def _called(sources: list[Columns], choice: str) -> list[Columns]:
    """By the whole name, or else by how it ends."""
    name = choice.strip("/")
    exact = [source for source in sources if source.table.name.strip("/") == name]
    return exact or [source for source in sources if source.table.name.endswith(f"/{name}")]


def _opened(table: Table, frame: str | None, groups: list[Group]) -> Table:
    if table.open:
        return table.open(frame)
    if frame is not None:
        raise BadInput(f"{table.path}: it has no tree of frames. Leave out @{frame}.")
    _time, measured, *_ = groups
    tag = measured.tag  # a heading such as x_ned names the frame too
    return replace(table, frame=tag) if frames.axes_named(tag) and not table.frame else table


def _check_and_turn(stream: Stream, table: Table, up_axis: str | None, measured: bool) -> None:
    if measured and not stream.values["position"].any():
        raise BadInput(
            f"{table.where}: it has no position: every row is at "
            "0, 0, 0, which only holds its place. Give the poses that were measured."
        )
    if table.is_tracker:
        stream.drop(~stream.values["position"].any(axis=1), outliers.UNTRACKED)
        refuse_if_too_few(stream)
    check_poses(stream, measured)
    frames.turn_poses_upright(stream, table, up_axis)


def _groups(source: Columns, kind: str) -> list[Group]:
    needed = {name: group for name in KINDS[kind].needs if (group := source.best(name))}
    further = beside_position(source, needed["position"]) if kind == "pose" else []
    return [*needed.values(), *further]
