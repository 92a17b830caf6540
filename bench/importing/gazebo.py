"""What an SDF, URDF or xacro model says of a vehicle, about its centre of mass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.importing import motors, sdf, urdf
from bench.importing.elements import Reader, label_of
from bench.importing.facts import Basis, Description, Fact, Facts
from bench.importing.links import Inertial, Link, Model, Pose
from bench.importing.macros import Expansion, has_macros
from bench.importing.motors import Motor
from nodes.errors import BadInput
from nodes.model import inertia
from nodes.model.quantities import Array, as_vec3

ALIGNED = math.cos(math.radians(2))
SEVERAL_AXES = ("universal", "revolute2", "ball", "floating", "planar")  # kinds of joint
NEGLIGIBLE = 1e-4  # of the least moment, in a product of inertia
NOT_TAKEN = (
    "Not taken from the model: its rotors' drag and own inertia, which `tilthex identify` "
    "measures, and its sensors, which are taken to be at the centre of mass and along the body."
)


@dataclass(frozen=True)
class Options:
    folders: Sequence[Path] = ()  # that hold included models and packages
    arguments: Mapping[str, str] = field(default_factory=dict)  # for xacro
    rotor_links: Sequence[str] = ()


def describe(path: Path, options: Options, reader: Reader) -> Description:
    model, notes = _model(path, options, reader)
    if not model.links:
        raise BadInput(" ".join([f"{path}: it has no links. Give a whole model.", *model.doubts]))
    try:
        powered = motors.by_plugins(model)
    except BadInput as error:  # an include that wasn't found may be the reason
        raise BadInput("\n".join([str(error), *model.doubts])) from None
    if powered and options.rotor_links:
        raise BadInput(f"{path}: its motor plugins name the rotors. Leave out --rotor-links.")
    found = powered or motors.by_names(model, options.rotor_links)
    motors.refuse_servos(model, found)
    motors.refuse_shared_links(model, found)
    base = model.links[model.root_of(found[0].link.name if found else next(iter(model.links)))]
    whole, (turn, frame_note) = model.whole(), _body_axes(base)
    frame = Pose(whole.centre, turn)
    if found and not powered:
        names = ", ".join(motor.link.name for motor in found)
        notes.append(f"No plugin sets a speed, so its rotors are taken to be the links {names}.")
    return Description(
        model.label,
        _mass_and_inertia(model, whole, turn) | _sizes(model, found, frame),
        [_placed(motor, frame) for motor in found],
        cautions=[*model.doubts, *_cautions(model, base, found)],
        notes=[*notes, frame_note, *_moving_parts(model, found), NOT_TAKEN],
    )


def _model(path: Path, options: Options, reader: Reader) -> tuple[Model, list[str]]:
    root, notes = reader.read(path), []
    if has_macros(root):
        expansion = Expansion(path, options.arguments, options.folders, reader)
        root, notes = expansion.expanded(), expansion.notes
    if root.tag == "robot":
        return urdf.read(root, label_of(path)), notes
    if root.tag == "sdf":
        return sdf.read(root, path, options.folders, reader), notes
    raise BadInput(f"{root.place}: <{root.tag}> is neither SDF nor URDF. Give a Gazebo model.")


def _body_axes(base: Link) -> tuple[Array, str]:
    """The base link's, unless that is tilted in the model, as a part from CAD may be."""
    if base.pose.turn[2, 2] > ALIGNED:
        return base.pose.turn, f"The body's axes are those of the link {base.name}."
    return np.eye(3), f"The body's axes are the model's, since z isn't up in the link {base.name}."


def _mass_and_inertia(model: Model, whole: Inertial, turn: Array) -> Facts:
    source = f"{model.label}: the sum of {len(model.links)} links"
    basis = Basis.ASSUMED if model.doubts else Basis.DERIVED
    moments, products = inertia.parts(turn.T @ whole.matrix @ turn)
    found = {"name": Fact(model.name, model.label)} if model.name else {}
    if whole.mass > 0:
        found["mass"] = Fact(whole.mass, source, basis)
    if min(moments) > 0:
        found["inertia"] = Fact(moments, f"{source}, about their centre of mass", basis)
        kept = tuple(each if abs(each) > NEGLIGIBLE * min(moments) else 0.0 for each in products)
        if any(kept):
            found["products_of_inertia"] = Fact(kept, source, basis)
    return found


def _sizes(model: Model, found: list[Motor], frame: Pose) -> Facts:
    sizes: Facts = {}
    down, rotors = -frame.turn[:, 2], {motor.link.name for motor in found}
    depths = [
        (shape.reach(down) - frame.position @ down, link.place)
        for link in model.links.values()
        for shape in link.shapes
        if link.name not in rotors
    ]
    depth, place = max(depths, default=(0.0, ""))
    if depth > 0:
        sizes["gear_height"] = Fact(float(depth), f"{place}: its lowest collision", Basis.DERIVED)
    radii = [
        (max(shape.disc, *shape.half_box), motor.link.place)
        for motor in found
        for shape in motor.link.shapes
        if motor.joint
    ]
    radius, place = max(radii, default=(0.0, ""))
    if radius > 0:
        sizes["rotor_radius"] = Fact(float(radius), f"{place}: its collision", Basis.DERIVED)
    return sizes


def _placed(motor: Motor, frame: Pose) -> Facts:
    """Gazebo applies a force at a link's own centre of mass."""
    position = frame.turn.T @ (motor.link.inertial.centre - frame.position)
    source = f"{motor.link.place}: from the centre of mass"
    return {
        "position": Fact(as_vec3(position.round(9)), source, Basis.DERIVED),
        "axis": motor.axis._replace(
            value=as_vec3((frame.turn.T @ motors.unit_axis(motor)).round(9))
        ),
        **motor.facts,
    }


def _cautions(model: Model, base: Link, found: list[Motor]) -> list[str]:
    cautions = []
    for motor in found:
        if not (joint := motor.joint):
            continue
        if abs(joint.axis @ motors.unit_axis(motor)) < ALIGNED * np.linalg.norm(joint.axis):
            cautions.append(
                f"{joint.place}: {joint.name} doesn't turn about its link's z axis. The plugin "
                "pushes along that z, so it is used. Check both."
            )
        if joint.kind in SEVERAL_AXES:
            cautions.append(
                f"{joint.place}: {joint.name} is a {joint.kind} joint, which could tilt its rotor. "
                "The rotor is taken to be fixed as it is drawn."
            )
    if loose := [name for name in model.links if model.root_of(name) != base.name]:
        cautions.append(
            f"No joint holds {', '.join(loose)} to {base.name}, but they are counted in the mass."
        )
    called = (f"{p.element.get('filename')} {p.element.get('name')}" for p in model.plugins)
    if any("liftdrag" in name.lower().replace("-", "").replace("_", "") for name in called):
        cautions.append(f"{model.label}: its lift and drag plugins aren't read. No wing is flown.")
    return cautions


def _moving_parts(model: Model, found: list[Motor]) -> list[str]:
    spinning = {motor.joint.name for motor in found if motor.joint}
    held = [joint.name for joint in model.joints if joint.travel and joint.name not in spinning]
    return [f"These joints are held at zero: {', '.join(held)}."] if held else []
