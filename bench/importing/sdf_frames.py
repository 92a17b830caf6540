"""SDF's named frames. Each has a pose in another, and they may be written in any order."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bench.importing.elements import Element
from bench.importing.links import ORIGIN, Pose
from nodes.errors import BadInput

MODEL = "__model__"
LONGEST_CHAIN = 100  # frames, each relative to the next


class Scope(NamedTuple):
    """What the names in one <model> mean."""

    prefix: str = ""
    frame: str = MODEL  # the model's own
    version: tuple[int, ...] = ()  # of SDF, in its file

    def full(self, name: str) -> str:
        return self.frame if name == MODEL else self.prefix + name.removesuffix(f"::{MODEL}")


class Frame(NamedTuple):
    base: str
    pose: Pose  # in its base
    place: str
    attached_to: str = ""  # for all but a link


def frame_of(element: Element, scope: Scope, usual_base: str, attached_to: str = "") -> Frame:
    """From the <pose> of a link, joint, frame, collision or model."""
    pose = element.child("pose")
    if pose is None:
        return Frame(usual_base, ORIGIN, element.place, attached_to)
    named = pose.get("relative_to") or pose.get("frame")
    return Frame(scope.full(named) if named else usual_base, _pose(pose), pose.place, attached_to)


def _pose(pose: Element) -> Pose:
    if pose.get("rotation_format") == "quat_xyzw":
        values = pose.numbers(7, default="0 0 0 0 0 0 1")
        if np.linalg.norm(values[3:]) < 1e-9:
            raise BadInput(f"{pose.place}: the quaternion is zero. For no turn, write 0 0 0 1.")
        return Pose(values[:3], Rotation.from_quat(values[3:]).as_matrix())
    values = pose.numbers(6, default="0 0 0 0 0 0")
    in_degrees = is_true(pose.get("degrees"))
    return Pose.of(values[:3], np.radians(values[3:]) if in_degrees else values[3:])


def is_true(written: str | None) -> bool:
    return (written or "").strip().lower() in ("true", "1")


class Frames(dict[str, Frame]):
    def pose(self, frame: Frame, within: str = MODEL) -> Pose:
        """In the outermost model's frame, or in that of a model that it lies within."""
        pose = frame.pose
        for _ in range(LONGEST_CHAIN):
            if frame.base == within:
                return pose
            frame = self.named(frame.base, frame.place)
            pose = frame.pose.then(pose)
        raise BadInput(
            f"{frame.place}: its frames lead back to themselves, or through over {LONGEST_CHAIN} "
            "others. Give one of them a pose in the model's frame."
        )

    def pose_of(self, name: str, place: str, within: str = MODEL) -> Pose:
        return self.pose(Frame(name, ORIGIN, place), within)

    def named(self, name: str, place: str) -> Frame:
        if name not in self:
            raise BadInput(
                f'{place}: there is no frame "{name}". Correct the name, or if it is in a model '
                "that wasn't found, give that model's folder with --model-path."
            )
        return self[name]

    def link_of(self, name: str) -> str | None:
        """The link that a frame moves with, if both are there."""
        for _ in range(LONGEST_CHAIN):
            if name not in self:
                return None
            if not self[name].attached_to:
                return name
            name = self[name].attached_to
        return None
