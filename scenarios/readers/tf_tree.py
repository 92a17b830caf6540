"""ROS's tree of frames: a frame's poses in any frame above it, through the links between."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from nodes.model.quantities import Array

TIME, POSITION, QUATERNION = 0, slice(1, 4), slice(4, 8)  # of a row of poses; w is last
UNIT_WITHIN = 0.02  # of a quaternion's length
DEEPEST, MOST_CHAINS = 100, 32  # links in a chain, and ways up from one frame


class Unreachable(Exception):
    """No one chain of links leads to the frame. The message says why."""


@dataclass(frozen=True)
class Link:
    parent: str
    child: str
    poses: Array  # of the child in the parent, a row each
    is_static: bool = False

    @property
    def is_still(self) -> bool:
        return self.is_static or not np.ptp(self.poses[:, POSITION.start :], axis=0).any()

    def at(self, t: Array) -> tuple[Array, Rotation, Any]:
        """Also returns at which times it is known: between its rows, or one interval beyond."""
        poses = self.poses[_are_poses(self.poses)]
        if not len(poses):
            raise Unreachable(f"the link from {self.parent} to {self.child} has no valid pose")
        times, rows = np.unique(poses[:, TIME], return_index=True)
        if self.is_still or len(times) < 2:
            last = poses[-1]
            return last[POSITION], Rotation.from_quat(last[QUATERNION]), np.ones(len(t), bool)
        poses, within = poses[rows], np.clip(t, times[0], times[-1])
        position = np.column_stack([np.interp(t, times, axis) for axis in poses[:, POSITION].T])
        turns = Slerp(times, Rotation.from_quat(poses[:, QUATERNION]))(within)
        return position, turns, np.abs(t - within) <= np.median(np.diff(times))


class Tree:
    def __init__(self, links: list[Link]) -> None:
        self._links: dict[str, list[Link]] = {}
        for link in links:
            self._links.setdefault(link.child, []).append(link)

    def chain(self, frame: str, top: str | None = None) -> list[Link]:
        """The links from a frame upwards: to `top`, or else to the root."""
        chains = self._chains(frame, top, passed=(frame,))
        if top is not None:
            above = dict.fromkeys(link.parent for chain in chains for link in chain)
            chains = [chain for chain in chains if (chain[-1].parent if chain else frame) == top]
            if not chains:
                choices = ", ".join(above) or "none"
                raise Unreachable(f"{top} is not above {frame}. Those that are: {choices}")
        if len(chains) > 1:
            forks = next(links for links in zip(*chains, strict=False) if _differ(links))
            parents = list(dict.fromkeys(link.parent for link in forks))
            raise Unreachable(
                f"{forks[0].child} has two parents or more: {', '.join(parents)}. Choose one, as "
                f"FILE:NAME@{parents[0]}"
            )
        return chains[0]

    def above(self, frame: str) -> list[Link]:
        """Every link on any way up."""
        return [link for chain in self._chains(frame, None, (frame,)) for link in chain]

    def _chains(self, frame: str, top: str | None, passed: tuple[str, ...]) -> list[list[Link]]:
        links = [] if frame == top else self._links.get(frame, [])
        if loop := next((link for link in links if link.parent in passed), None):
            raise Unreachable(f"its frames form a loop at {loop.parent}. Record it without that")
        if len(passed) > DEEPEST:
            raise Unreachable(f"its frames are over {DEEPEST} deep. Name a nearer one, with @")
        chains = [
            [link, *rest]
            for link in links
            for rest in self._chains(link.parent, top, (*passed, link.parent))
        ]
        if len(chains) > MOST_CHAINS:
            raise Unreachable(f"{frame} has over {MOST_CHAINS} ways up. Give each frame one parent")
        return chains or [[]]


def composed(chain: list[Link]) -> Array:
    """The lowest frame's poses in the highest, at the times of the lowest link that moves.

    A row is NaN where a link is unknown.
    """
    pacing = next((link for link in chain if not link.is_still), None)
    pacing = pacing or max(chain, key=lambda link: len(link.poses))
    if len(chain) == 1:
        return pacing.poses
    usable = _are_poses(pacing.poses)
    own, known = pacing.poses[usable], np.ones(usable.sum(), bool)
    result = np.full_like(pacing.poses, np.nan)
    result[:, TIME] = pacing.poses[:, TIME]
    if not len(own):
        return result
    position, attitude = np.zeros((len(own), 3)), Rotation.identity(len(own))
    for link in chain:
        if link is pacing:
            shift, turn = own[:, POSITION], Rotation.from_quat(own[:, QUATERNION])
        else:
            shift, turn, is_known = link.at(own[:, TIME])
            known &= is_known
        position, attitude = turn.apply(position) + shift, turn * attitude
    rows = np.flatnonzero(usable)[known]
    result[rows, POSITION], result[rows, QUATERNION] = position[known], attitude.as_quat()[known]
    return result


def _differ(links: tuple[Link, ...]) -> bool:
    return any(link is not links[0] for link in links)


def _are_poses(poses: Array) -> Any:
    is_unit = np.abs(np.linalg.norm(poses[:, QUATERNION], axis=1) - 1) < UNIT_WITHIN
    return is_unit & np.isfinite(poses).all(axis=1)
