"""An SDF model's links, joints and plugins, with those of the models that it includes."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.importing.elements import Element, Reader, label_of
from bench.importing.folders import find_include, model_file, version_of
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
from bench.importing.sdf_frames import MODEL, Frame, Frames, Scope, frame_of, is_true
from nodes.errors import BadInput

DEEPEST = 10  # models within models
AXES_IN_THE_MODEL_UNTIL = (1, 4)  # the version of SDF; later ones have them in the joint's frame
GAZEBO_ASSUMES = dict.fromkeys(MOMENTS, 1.0) | dict.fromkeys(PRODUCTS, 0.0)  # and 1 kg


def read(root: Element, path: Path, folders: Sequence[Path], reader: Reader) -> Model:
    element = _only_model(root)
    parts = _Parts(Model(element.get("name", ""), label_of(path)), folders, reader)
    parts.frames[MODEL] = Frame(MODEL, ORIGIN, element.place, _canonical_link(element, Scope()))
    parts.gather(element, Scope(version=version_of(root.get("version"))), [path])
    model, frames = parts.model, parts.frames
    for link, scope in parts.links:
        model.add(_link(link, scope, frames, model.doubts))
    joints = (_joint(joint, scope, frames, model.name) for joint, scope in parts.joints)
    model.joints = [joint for joint in joints if joint]
    return model


def _only_model(root: Element) -> Element:
    models = root.children("model")
    if root.tag != "sdf" or len(models) != 1:
        raise BadInput(
            f"{root.place}: this file isn't one SDF <model>. For a world, give the file of the "
            "vehicle that it includes."
        )
    return models[0]


def _canonical_link(model: Element, scope: Scope) -> str:
    first = model.child("link")
    usual = "" if first is None else first.get("name", "")
    return scope.prefix + (model.get("canonical_link") or usual or "?")


class _Parts:
    """Gathered from every file, before any pose can be worked out."""

    def __init__(self, model: Model, folders: Sequence[Path], reader: Reader) -> None:
        self.model, self._folders, self._reader = model, folders, reader
        self.frames = Frames()
        self.links: list[tuple[Element, Scope]] = []
        self.joints: list[tuple[Element, Scope]] = []

    def gather(self, model: Element, scope: Scope, files: list[Path]) -> None:
        """`files` has that of each model that this lies within, and then its own."""
        if len(files) > DEEPEST:
            raise BadInput(
                f"{model.place}: models are nested over the limit of {DEEPEST} deep, or one "
                "includes itself. Flatten them."
            )
        for link in model.children("link"):
            self.frames[scope.full(link.get("name", ""))] = frame_of(link, scope, scope.frame)
            self.links.append((link, scope))
        for frame in model.children("frame"):
            base = scope.full(frame.get("attached_to") or MODEL)
            self.frames[scope.full(frame.get("name", ""))] = frame_of(frame, scope, base, base)
        for joint in model.children("joint"):  # before SDF 1.7, one may have its link's name
            child, name = scope.full(joint.word("child")), scope.full(joint.get("name", ""))
            self.frames.setdefault(name, frame_of(joint, scope, child, child))
            self.joints.append((joint, scope))
        for nested in model.children("model"):
            self._nest(nested, nested, scope, [*files, files[-1]], scope.version)
        for include in model.children("include"):
            self._include(include, scope, files)
        self.model.plugins += [Plugin(each, scope.prefix) for each in model.children("plugin")]

    def _include(self, include: Element, scope: Scope, files: list[Path]) -> None:
        uri = include.word("uri")
        if not (found := find_include(uri, files[-1], self._folders)):
            self.model.doubts.append(
                f"{include.place}: {uri} wasn't found, so its mass is left out. Give the folder "
                "that holds it with --model-path."
            )
            return
        if any(each.tag == "experimental:params" for each in include):
            raise BadInput(
                f"{include.place}: <experimental:params> isn't read. Import what `gz sdf -p` "
                "prints for this model."
            )
        path = model_file(found, self._reader)
        root = self._reader.read(path)
        version = version_of(root.get("version"))
        inner = self._nest(_only_model(root), include, scope, [*files, path], version)
        self.model.plugins += [Plugin(each, inner.prefix) for each in include.children("plugin")]

    def _nest(
        self, model: Element, by: Element, outer: Scope, files: list[Path], version: tuple[int, ...]
    ) -> Scope:
        """`by` is the <include> that brings the model, or else the model itself."""
        name = outer.full(by.word("name") or model.get("name", ""))
        scope = Scope(f"{name}::", name, version)
        if is_true(by.get("merge")):
            scope = Scope(outer.prefix, f"{name} merged at {by.place}", version)
        self.gather(model, scope, files)
        placed = model if by.child("pose") is None else by
        frame = frame_of(placed, outer, outer.frame, _canonical_link(model, scope))
        if anchor := by.word("placement_frame") or model.get("placement_frame"):
            offset = self.frames.pose_of(scope.full(anchor), by.place, within=scope.frame)
            frame = frame._replace(pose=frame.pose.then(offset.inverse()))
        self.frames[scope.frame] = frame
        return scope


def _link(link: Element, scope: Scope, frames: Frames, doubts: list[str]) -> Link:
    name = scope.full(link.get("name", ""))

    def pose_of(part: Element) -> Pose:
        return frames.pose(frame_of(part, scope, name))

    pose, inertial = frames.pose_of(name, link.place), link.child("inertial")
    if inertial is not None and is_true(inertial.get("auto")):
        raise BadInput(
            f"{inertial.place}: the inertia of {name} is left for Gazebo to compute. Import what "
            "`gz sdf -p --expand-auto-inertials` prints for this model."
        )
    if any(link.child(f"inertial/{part}") is None for part in ("mass", "inertia")):
        doubts.append(
            f"{link.place}: {name} lacks a <mass> or an <inertia>, so Gazebo's own 1 kg or "
            "1 kg·m² is counted. Give both there, before you suspect any unit."
        )
    entries = {k: link.number(f"inertial/inertia/{k}", v) for k, v in GAZEBO_ASSUMES.items()}
    centre = pose if inertial is None else pose_of(inertial)
    whole = Inertial.at(centre, link.number("inertial/mass", 1.0), entries, link.place)
    shapes = [_shape(each, pose_of(each)) for each in link.children("collision")]
    return Link(name, link.place, pose, whole, [*filter(None, shapes)])


def _shape(collision: Element, pose: Pose) -> Shape | None:
    if (form := collision.child("geometry/*")) is None:
        return None
    size = form.child("size") if form.tag == "box" else None
    box = np.zeros(3) if size is None else size.numbers(3)
    return shape_of(form.tag, pose, box, form.number("radius", 0), form.number("length", 0))


def _joint(joint: Element, scope: Scope, frames: Frames, model_name: str) -> Joint | None:
    """None for one to the world, or to a model that wasn't found."""

    def frame_at(end: str) -> str:
        name = scope.full(joint.word(end))
        return name if name in frames else name.removeprefix(f"{model_name}::")

    parent, child = (frames.link_of(frame_at(end)) for end in ("parent", "child"))
    if parent is None or child is None:
        return None
    xyz = joint.child("axis/xyz")
    axis = np.array([0, 0, 1.0]) if xyz is None else xyz.numbers(3)
    named = None if xyz is None else xyz.get("expressed_in")
    old = bool(scope.version) and scope.version <= AXES_IN_THE_MODEL_UNTIL
    if named or old or is_true(joint.word("axis/use_parent_model_frame")):
        pose = frames.pose_of(scope.full(named or MODEL), joint.place)
    else:
        pose = frames.pose(frame_of(joint, scope, frame_at("child")))
    name, kind = scope.full(joint.get("name", "")), joint.get("type", "")
    return Joint(name, joint.place, parent, child, pose.turn @ axis, _travel(joint), kind)


def _travel(joint: Element) -> float:
    lower, upper = joint.child("axis/limit/lower"), joint.child("axis/limit/upper")
    if joint.get("type") == "fixed":
        return 0.0
    if lower is None or upper is None or joint.get("type") not in ("revolute", "prismatic"):
        return math.inf
    return travel_between(lower.limit(), upper.limit())
