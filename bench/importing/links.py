"""A model's links and joints, whichever format they came in, and their sum as one rigid body."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bench.importing.elements import Element
from nodes.errors import BadInput
from nodes.model.inertia import tensor
from nodes.model.quantities import Array, as_vec3

MOMENTS, PRODUCTS = ("ixx", "iyy", "izz"), ("ixy", "ixz", "iyz")
MOST_LINKS = 1000


class Pose(NamedTuple):
    position: Array
    turn: Array  # a matrix

    @classmethod
    def of(cls, position: Array, rpy: Array) -> "Pose":
        return cls(position, Rotation.from_euler("xyz", rpy).as_matrix())

    def then(self, inner: "Pose") -> "Pose":
        """Where something is that has the pose `inner` in this frame."""
        return Pose(self.position + self.turn @ inner.position, self.turn @ inner.turn)

    def inverse(self) -> "Pose":
        return Pose(-self.turn.T @ self.position, self.turn.T)


ORIGIN = Pose(np.zeros(3), np.eye(3))


class Shape(NamedTuple):
    """A box, grown by a disc about its z axis and then by a ball. That makes any simple shape."""

    pose: Pose
    half_box: Array
    disc: float = 0.0
    ball: float = 0.0

    def reach(self, direction: Array) -> float:
        """How far its furthest point lies along a unit vector."""
        own = self.pose.turn.T @ direction
        size = np.abs(own) @ self.half_box + self.disc * np.hypot(own[0], own[1]) + self.ball
        return float(self.pose.position @ direction + size)


class Inertial(NamedTuple):
    mass: float
    centre: Array
    matrix: Array  # about the centre

    @classmethod
    def at(cls, pose: Pose, mass: float, entries: dict[str, float], place: str) -> "Inertial":
        """`entries` are along the axes of `pose`."""
        moments, products = (np.array([entries[k] for k in keys]) for keys in (MOMENTS, PRODUCTS))
        if mass < 0 or moments.min() < 0:
            raise BadInput(f"{place}: a mass or an inertia is negative. Correct it.")
        matrix = tensor(as_vec3(moments), as_vec3(products))
        return cls(mass, pose.position, pose.turn @ matrix @ pose.turn.T)


class Link(NamedTuple):
    """All of it is in the model's frame."""

    name: str
    place: str
    pose: Pose
    inertial: Inertial
    shapes: list[Shape]  # of its collisions, but for meshes


class Joint(NamedTuple):
    name: str
    place: str
    parent: str
    child: str
    axis: Array  # in the model's frame
    travel: float  # 0 if it is fixed as it is drawn, and infinite if it has no limits
    kind: str


def travel_between(lower: float, upper: float) -> float:
    """Zero is where it is drawn, so a joint that is locked elsewhere has to move."""
    return max(upper, 0.0) - min(lower, 0.0)


class Plugin(NamedTuple):
    element: Element
    scope: str = ""  # what the names in it are prefixed with


@dataclass
class Model:
    name: str
    label: str  # of its file
    links: dict[str, Link] = field(default_factory=dict)
    joints: list[Joint] = field(default_factory=list)
    plugins: list[Plugin] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # about its mass and inertia

    def add(self, link: Link) -> None:
        if link.name in self.links:
            raise BadInput(f"{link.place}: there are two links named {link.name}. Rename one.")
        if len(self.links) >= MOST_LINKS:
            raise BadInput(f"{link.place}: over the limit of {MOST_LINKS} links. Leave some out.")
        self.links[link.name] = link

    def joints_above(self, link: str) -> list[Joint]:
        """From this link to the one that has no parent."""
        by_child, found = {joint.child: joint for joint in self.joints}, []
        while joint := by_child.pop(link, None):
            found.append(joint)
            link = joint.parent
        return found

    def root_of(self, link: str) -> str:
        above = self.joints_above(link)
        return above[-1].parent if above else link

    def whole(self) -> Inertial:
        """By the parallel-axis rule, with each joint at zero."""
        parts = [link.inertial for link in self.links.values()]
        mass = sum(part.mass for part in parts)
        centre = sum((part.mass * part.centre for part in parts), np.zeros(3)) / (mass or 1)
        matrix = np.zeros((3, 3))
        for part in parts:
            arm = part.centre - centre
            matrix += part.matrix + part.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
        return Inertial(mass, centre, matrix)


def shape_of(kind: str, pose: Pose, size: Array, radius: float, length: float) -> Shape | None:
    half_length = np.array([0, 0, length / 2])
    return {
        "box": Shape(pose, size / 2),
        "cylinder": Shape(pose, half_length, disc=radius),
        "capsule": Shape(pose, half_length, ball=radius),
        "sphere": Shape(pose, np.zeros(3), ball=radius),
    }.get(kind)
