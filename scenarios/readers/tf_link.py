"""One link of ROS's tree of frames: where it is at any time, and what is wrong with its rows."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from nodes.model.quantities import Array
from scenarios.readers import leaps
from scenarios.readers.gaps import are_within, gaps_in, longest_of
from scenarios.readers.stream import counted

TIME, POSITION, QUATERNION = 0, slice(1, 4), slice(4, 8)  # of a row of poses; w is last
UNIT_WITHIN = 0.02  # of a quaternion's length
SAME = 1e-6  # m, or of a quaternion's parts


class Unreachable(Exception):
    """No one chain of links leads to the frame. The message says why."""


@dataclass(frozen=True)
class Link:
    parent: str
    child: str
    poses: Array  # of the child in the parent, a row each
    is_static: bool = False
    is_also_static: bool = False  # /tf_static has it too, and is passed over

    def __str__(self) -> str:
        return f"{self.parent} → {self.child}"

    @functools.cached_property
    def sound(self) -> Array:
        """Its poses in order of time, without any that are no pose or that leap away and back."""
        poses = self.poses[are_poses(self.poses)]
        if self.is_static or not len(poses):
            return poses
        poses = poses[np.unique(poses[:, TIME], return_index=True)[1]]
        t, turns = poses[:, TIME], Rotation.from_quat(poses[:, QUATERNION])
        astray = leaps.in_values(t, poses[:, POSITION], leaps.POSITION).astray
        return poses[~(astray | leaps.in_attitudes(t, turns).astray)]

    @property
    def is_still(self) -> bool:
        return self.is_static or not _changes(self.sound).any()

    @property
    def gaps(self) -> Any:
        """Those across which it moves, since a link may be published only when it changes."""
        gaps = gaps_in(self.sound[:, TIME])
        return gaps[_changes(self.sound)[gaps]]

    def at(self, t: Array) -> tuple[Array, Rotation, Any]:
        """Also returns at which times it is known: up to one interval beyond, but not in a gap."""
        poses, times = self.sound, self.sound[:, TIME]
        if not len(poses):
            raise Unreachable(f"the link {self} has no valid pose. Name a frame below it, with @")
        if self.is_still:
            last = poses[-1]
            return last[POSITION], Rotation.from_quat(last[QUATERNION]), np.ones(len(t), bool)
        within = np.clip(t, times[0], times[-1])
        position = np.column_stack([np.interp(t, times, axis) for axis in poses[:, POSITION].T])
        turns = Slerp(times, Rotation.from_quat(poses[:, QUATERNION]))(within)
        is_near = np.abs(t - within) <= np.median(np.diff(times))
        return position, turns, is_near & ~are_within(self.gaps, times, t)

    def faults(self) -> list[str]:
        """What `at` passes over."""
        said = []
        if bad := len(self.poses) - len(self.sound):
            said.append(
                f"Dropped {counted(bad, 'row')} of the link {self}, with no pose, a repeated "
                "time or a leap away and back."
            )
        if self.is_static and _changes(self.sound).any():
            said.append(f"The static link {self} is given different poses. The last is used.")
        if not self.is_static and len(self.gaps):
            said.append(f"The link {self} has {longest_of(self.gaps, self.sound[:, TIME])}.")
        return said


def are_poses(poses: Array) -> Any:
    is_unit = np.abs(np.linalg.norm(poses[:, QUATERNION], axis=1) - 1) < UNIT_WITHIN
    return is_unit & np.isfinite(poses).all(axis=1)


def _changes(poses: Array) -> Any:
    """From each row to the next."""
    return (np.abs(np.diff(poses[:, POSITION.start :], axis=0)) > SAME).any(axis=1)
