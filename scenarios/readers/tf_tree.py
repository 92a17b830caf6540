"""ROS's tree of frames: a frame's poses in any frame above it, through the links between."""

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model.quantities import Array
from scenarios.readers.tf_link import POSITION, QUATERNION, TIME, Link, Unreachable, are_poses

DEEPEST, MOST_CHAINS = 100, 32  # links in a chain, and ways up from one frame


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
    if len(chain) == 1:
        return chain[0].poses
    pacing = _pacing(chain)
    usable = are_poses(pacing.poses)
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
            if not known.any():
                raise Unreachable(
                    f"the links {link} and {pacing} have no time in common, as if on two clocks. "
                    f"Put them on one, or name a nearer frame, as FILE:NAME@{link.child}"
                )
        position, attitude = turn.apply(position) + shift, turn * attitude
    rows = np.flatnonzero(usable)[known]
    result[rows, POSITION], result[rows, QUATERNION] = position[known], attitude.as_quat()[known]
    return result


def described(chain: list[Link]) -> list[str]:
    """The faults of the link that sets the times are named later, by their rows."""
    notes = [
        f"The link {link} is on /tf_static too. That on /tf is used."
        for link in chain
        if link.is_also_static
    ]
    if len(chain) > 1:
        frames = " → ".join([*(link.parent for link in reversed(chain)), chain[0].child])
        notes.append(f"Its frames are composed: {frames}.")
        pacing = _pacing(chain)
        notes += [fault for link in chain if link is not pacing for fault in link.faults()]
    return notes


def _pacing(chain: list[Link]) -> Link:
    moving = next((link for link in chain if not link.is_still), None)
    return moving or max(chain, key=lambda link: len(link.poses))


def _differ(links: tuple[Link, ...]) -> bool:
    return any(link is not links[0] for link in links)
