"""The columns that go with a position: its attitude, and in our own exports its phase."""

import numpy as np

from nodes.errors import BadInput
from scenarios.readers.columns import Columns, Group
from scenarios.readers.headings import looks_like_attitude
from scenarios.readers.table import Table

ATTITUDES = ("angles", "quaternion")
NOT_MEASURED = ("ref", "des", "est", "cmd")  # tags
OUR_EXPORT = {"phase", "ref_px"}  # headings that only it has


def beside_position(columns: Columns, position: Group) -> list[Group]:
    groups, headings = _attitude(columns, position.tag), columns.table.headings
    if OUR_EXPORT.issubset(headings):
        groups.append(
            Group("phase", tag="", places={"1": headings.index("phase")}, units={"1": ""})
        )
    return groups


def _attitude(columns: Columns, tag: str) -> list[Group]:
    """A column that looks like an attitude is used or refused, unless another is used instead."""
    found = _candidates(columns, tag)
    angles, quaternion = found.get("angles"), found.get("quaternion")
    if quaternion:
        _refuse_if_partial(columns.table, quaternion)
        if angles and angles.tag == quaternion.tag and not columns.plain_only:
            return [angles, quaternion]  # to be checked against each other
        return [quaternion]
    if angles:
        _refuse_if_unitless(columns.table, angles)
    _refuse_lookalikes(columns, used=set(angles.places.values()) if angles else set())
    return [_with_any_doubt(columns, angles)] if angles else []


def _with_any_doubt(columns: Columns, angles: Group) -> Group:
    """Beside the other two, theta is the pitch and phi the roll. Alone, either may be a heading."""
    (axis, place), *others = angles.places.items()
    heading = columns.table.headings[place].strip()
    if others or axis == "yaw" or axis in heading.lower() or columns.was_named(angles):
        return angles
    flag = f"yaw[{angles.units[axis] or 'rad'}]={heading}"
    return angles._replace(
        doubt=f'{heading} is taken for the {axis}. If it is the heading, give --columns "{flag}".'
    )


def _candidates(columns: Columns, tag: str) -> dict[str, Group]:
    """Those that share the position's tag, or else any that were measured."""
    alike = {name: group for name in ATTITUDES if (group := columns.best(name, tag))}
    if alike:
        return alike
    others = {name: group for name in ATTITUDES if (group := columns.best(name))}
    return {name: group for name, group in others.items() if group.tag not in NOT_MEASURED}


def _refuse_if_partial(table: Table, quaternion: Group) -> None:
    if set(quaternion.places) == set("123"):
        first = table.headings[quaternion.places["1"]].strip()
        last = "4".join(first.rsplit("1", 1))
        raise BadInput(
            f"{table.path}: the order of the quaternion isn't stated: w may be {first} or {last}. "
            f'Name all four, as --columns "qw={first},qx=…".'
        )
    if set(quaternion.places) not in (set("wxyz"), set("0123")):
        missing = ", ".join(f"q{axis}" for axis in "wxyz" if axis not in quaternion.places)
        raise BadInput(
            f"{table.path}: the quaternion lacks {missing}. Add it, or name its columns with "
            "--columns, such as qw=q4."
        )


def _refuse_if_unitless(table: Table, angles: Group) -> None:
    for axis, unit in angles.units.items():
        if not unit and not _is_idle(table, angles.places[axis]):
            heading = table.headings[angles.places[axis]].strip()
            raise BadInput(
                f"{table.path}: the column {heading} has no unit. Call it {axis}_deg or "
                f'{axis}_rad, or give --columns "{axis}[rad]={heading}".'
            )


def _is_idle(table: Table, place: int) -> bool:
    """Whether it is all zeros or empty, which reads the same in any unit and any meaning."""
    return not np.nan_to_num(table.load([place])[1]).any()


def _refuse_lookalikes(columns: Columns, used: set[int]) -> None:
    if len(used) >= 3:  # roll, pitch and yaw are all known
        return
    for place, heading in enumerate(columns.table.headings):
        is_lookalike = place not in used | columns.ignored and looks_like_attitude(heading)
        if is_lookalike and not _is_idle(columns.table, place):
            name = heading.strip()
            raise BadInput(
                f"{columns.table.path}: the column {name} looks like an attitude, but its meaning "
                f'is unclear. Give --columns "yaw[deg]={name}" or the like, or "ignore={name}".'
            )
