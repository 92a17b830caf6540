"""A URDF's links, joints and Gazebo plugins."""

import math

import numpy as np

from bench.importing.elements import Element
from bench.importing.links import (
    MOMENTS,
    ORIGIN,
    PRODUCTS,
    Inertial,
    Joint,
    Link,
    Model,
    Plugin,
    Pose,
    Shape,
    shape_of,
    travel_between,
)
from nodes.errors import BadInput

ZEROS = "0 0 0"


def read(robot: Element, label: str) -> Model:
    model = Model(robot.get("name", ""), label)
    joints, poses = robot.children("joint"), _poses(robot)
    for link in robot.children("link"):
        name = link.get("name", "")
        if name == "world":  # Gazebo's own, and no part of the vehicle
            continue
        pose = poses[name]
        shapes = [_shape(each, pose) for each in link.children("collision")]
        model.add(Link(name, link.place, pose, _inertial(link, pose), [*filter(None, shapes)]))
    model.joints = [_joint(each, poses) for each in joints if _end(each, "parent") != "world"]
    model.plugins = [Plugin(each) for each in robot.children("gazebo/plugin")]
    return model


def _end(joint: Element, which: str) -> str:
    end = joint.child(which)
    return "" if end is None else end.get("link", "")


def _poses(robot: Element) -> dict[str, Pose]:
    """Each link's frame is that of the joint which carries it."""
    names = {link.get("name", "") for link in robot.children("link")}
    carried: dict[str, list[Element]] = {name: [] for name in names}
    roots = set(names)
    for joint in robot.children("joint"):
        parent, child = _end(joint, "parent"), _end(joint, "child")
        if parent not in names or child not in roots:
            raise BadInput(
                f'{joint.place}: the joint from "{parent}" to "{child}" names a link that is '
                "absent, or that has a parent already. If this is a part, give the whole model."
            )
        carried[parent].append(joint)
        roots.remove(child)
    if len(roots) != 1:
        raise BadInput(
            f"{robot.place}: a URDF has one link with no parent, and this has {len(roots)}. Join "
            "its links in one tree. If this file only holds macros, give the one that uses them."
        )
    poses, waiting = dict.fromkeys(roots, ORIGIN), list(roots)
    while waiting:
        parent = waiting.pop()
        for joint in carried[parent]:
            waiting.append(_end(joint, "child"))
            poses[waiting[-1]] = poses[parent].then(_origin(joint))
    if circle := sorted(names - poses.keys()):
        raise BadInput(f"{robot.place}: the joints of {circle[0]} form a circle. Break it.")
    return poses


def _origin(element: Element) -> Pose:
    origin = element.child("origin")
    if origin is None:
        return ORIGIN
    return Pose.of(origin.numbers(3, "xyz", ZEROS), origin.numbers(3, "rpy", ZEROS))


def _number(element: Element | None, attribute: str) -> float:
    return 0.0 if element is None else float(element.numbers(1, attribute, "0")[0])


def _inertial(link: Element, pose: Pose) -> Inertial:
    """A link with none is only a frame."""
    inertial = link.child("inertial")
    if inertial is None:
        return Inertial(0.0, pose.position, np.zeros((3, 3)))
    entries = {key: _number(inertial.child("inertia"), key) for key in (*MOMENTS, *PRODUCTS)}
    mass = _number(inertial.child("mass"), "value")
    return Inertial.at(pose.then(_origin(inertial)), mass, entries, inertial.place)


def _shape(collision: Element, pose: Pose) -> Shape | None:
    if (form := collision.child("geometry/*")) is None:
        return None
    size, pose = form.numbers(3, "size", ZEROS), pose.then(_origin(collision))
    return shape_of(form.tag, pose, size, _number(form, "radius"), _number(form, "length"))


def _joint(joint: Element, poses: dict[str, Pose]) -> Joint:
    parent, child = _end(joint, "parent"), _end(joint, "child")
    axis, limit, kind = joint.child("axis"), joint.child("limit"), joint.get("type")
    own_axis = np.array([1.0, 0, 0]) if axis is None else axis.numbers(3, "xyz", "1 0 0")
    travel = 0.0 if kind == "fixed" else math.inf
    if kind in ("revolute", "prismatic") and limit is not None:
        travel = travel_between(limit.limit("lower"), limit.limit("upper"))
    name = joint.get("name", "")
    return Joint(name, joint.place, parent, child, poses[child].turn @ own_axis, travel, kind or "")
