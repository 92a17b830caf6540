"""Turns a stream's world and body to the bench's axes: x forward, y left and z up."""

import re
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model.up_axes import UP_AXES
from scenarios.readers.stream import Stream
from scenarios.readers.table import Table


class Axes(NamedTuple):
    turn: Rotation  # to the bench's
    said: str


def _with_up(axis: str, said: str) -> Axes:
    return Axes(Rotation.from_matrix(UP_AXES[axis].matrix), said)


Z_UP, Z_DOWN = _with_up("z", "z up"), _with_up("-z", "z down")
OPTICAL = Axes(Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]), "z forward and y down")
# The words by which ROS's REP 103 and 105 have a frame's name give its axes.
BY_WORD = {"ned": Z_DOWN, "frd": Z_DOWN, "optical": OPTICAL, "enu": Z_UP, "flu": Z_UP}


def axes_named(frame: str) -> Axes | None:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", frame)
    known = [BY_WORD[word.lower()] for word in words if word.lower() in BY_WORD]
    return known[-1] if known else None


def turn_poses_upright(stream: Stream, table: Table, up_axis: str | None) -> None:
    """`up_axis` is the user's word, which wins over the format's and over a frame's name."""
    if table.frame:
        of_body = f" of {table.body}" if table.body else ""
        stream.notes.append(f"They are the poses{of_body} in the frame {table.frame}.")
    axis, named = up_axis or table.up_axis, axes_named(table.frame)
    if named and not up_axis:
        world = named
        said = f"By its name, {table.frame} has {named.said}, and is turned to z up."
    else:
        world = _with_up(axis, "") if axis and axis != "z" else Z_UP
        said = f"Its up axis is taken to be {axis}, and turned to z."
    if world is not Z_UP:
        stream.values["position"] = stream.values["position"] @ _matrix(world).T
        stream.notes.append(f"{said} If it isn't, give --up-axis.")
    if world is not Z_UP or axes_named(table.body):
        _turn_attitudes(stream, world, table.body, may_differ=bool(table.frame))


def turn_imu_upright(stream: Stream, table: Table) -> None:
    axes = axes_named(table.frame)
    if axes:
        said = f"By its name, its frame {table.frame} has {axes.said}, and is turned to z up."
    elif table.up_axis and table.up_axis != "z":
        axes = _with_up(table.up_axis, "")
        said = f"Its up axis is taken to be {table.up_axis}, and turned to z."
    if axes and axes is not Z_UP:
        stream.values = {name: values @ _matrix(axes).T for name, values in stream.values.items()}
        stream.notes.append(said)
    elif table.frame:
        stream.notes.append(f"Its frame is {table.frame}.")


def _matrix(axes: Axes) -> np.ndarray:
    """Quarter turns only swap and negate, and so need lose no digits."""
    return np.round(axes.turn.as_matrix())


def _turn_attitudes(stream: Stream, world: Axes, body_name: str, may_differ: bool) -> None:
    """A tracker's body is made aligned with its world. A ROS frame may have axes of its own."""
    if "angles" in stream.values:
        attitudes = Rotation.from_euler("xyz", np.nan_to_num(stream.values.pop("angles")))
    elif "quaternion" in stream.values:
        attitudes = Rotation.from_quat(stream.values["quaternion"], scalar_first=True)
    else:
        return
    attitudes, body = world.turn * attitudes, axes_named(body_name)
    if body and body is not Z_UP:
        stream.notes.append(f"By its name, {body_name} has {body.said}, and is turned to z up.")
    if body is None and may_differ:
        body = max(world, Z_UP, key=lambda axes: _uprightness(attitudes * axes.turn.inv()))
        which = "z up" if body is Z_UP else "that frame's axes"
        stream.notes.append(f"The body is taken to have {which}, which leaves it upright.")
    turned = attitudes * (body or world).turn.inv()
    stream.values["quaternion"] = turned.as_quat(scalar_first=True)


def _uprightness(attitudes: Rotation) -> float:
    return float(np.median(attitudes.apply([0, 0, 1])[:, 2]))
